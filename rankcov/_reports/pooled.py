"""What the presenters of pooled fits share."""

from functools import cached_property, partial
from typing import Any

from rankcov._core.partition import Partition
from rankcov._design.design import Design
from rankcov._reports.labels import Labels, relabel
from rankcov._reports.measures import Measure
from rankcov._reports.presenter import Presenter
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style

ONLY_AS_GOOD = "The result is only as good as the imputation model."


class OfImputations(Presenter[Any]):
    """For a fit that has the `designs` of its imputations, and a `memory`."""

    def __init__(self, fit: Any, labels: Labels) -> None:
        super().__init__(fit, labels)
        vars(self.fit)["memory"] = fit.memory  # Labels make a copy of the fit.

    @cached_property
    def designs(self) -> list[Design]:
        return [relabel(design, self.labels) for design in self.fit.designs]

    def typical(self, cells: Partition, style: Style) -> Measure:
        make = partial(super().typical, cells, style)
        question = self.labels, style.digits, hash(cells.codes.tobytes())
        found: Measure = self.fit.memory.recall(question, make)
        return found

    @property
    def pooling(self) -> str:
        return f", pooled over {len(self.fit.designs)} imputations"

    @property
    def plot_remark(self) -> str:
        remark = "The groups are described from all imputations together."
        if self.design.parts:
            remark = "The data are those of one imputation."
        return f"{remark} {super().plot_remark}".strip()

    def pooling_method(self, cite: Citations, more: str = "") -> str:
        return (
            f"This was done in each of {len(self.fit.designs)} imputed data sets. Estimates were "
            f"combined by Rubin's rules, with small-sample degrees of freedom "
            f"{cite('barnard_rubin')}{more}."
        )

    def shift_method(self, cite: Citations) -> str:
        return (
            f"The shift in the outcome's units {cite('hodges_lehmann')} was pooled too, and each "
            "of its limits from that side of the fits' intervals."
        )
