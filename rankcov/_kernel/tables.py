"""The summary and the prose of a KernelANCOVA fit."""

from rankcov import _formats as formats
from rankcov._estimates.resampling import Resampled
from rankcov._kernel.fit import KernelFit
from rankcov._kernel.overlap import poorly_covered
from rankcov._reports.cells import CellPresenter, cell_table
from rankcov._reports.phrases import compared, covariate_names, describe_factors, header_table
from rankcov._reports.presenter import Page
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style


class KernelPresenter(CellPresenter[KernelFit]):
    @property
    def _reference(self) -> str:
        if self.fit.reference == "pooled":
            return "pooled covariate values"
        return "covariate range that all cells share"

    @property
    def _smoother(self) -> str:
        kind = "local linear" if self.fit.degree else "local constant"
        return f"{kind}, bandwidth {self.fit.bandwidth:g}"

    def page(self, style: Style, permutation: Resampled | None) -> Page:
        fit = self.fit
        header = header_table(
            self.design,
            title="Kernel analysis of covariance",
            method=f"After Akritas, Arnold and Du; {self._smoother}",
            roles=[("Factors", describe_factors(self.design.factors))],
            hypothesis="The term has no effect on the response's distributions, averaged over the "
            f"{self._reference}.",
        )
        rows = [
            [formats.percent(share, 1), formats.statistic(size, 1)]
            for share, size in zip(fit.outside, fit.estimate.effective_sizes, strict=True)
        ]
        columns = ["Pooled values outside", "Effective n"]
        overlap = cell_table(fit, "Overlap of the covariates", columns, rows)
        page = self.cell_page(header, [overlap], style)
        page.notes.append(
            "The variances and degrees of freedom are checked by simulation, not proved."
        )
        return page

    def analysis(self) -> str:
        return "a kernel analysis of covariance"

    def sentence(self) -> str:
        return self.anova_type_sentence()

    def caveat(self) -> str:
        if self.fit.reference == "overlap":
            return ", over the covariate range that all groups share"
        if len(poorly_covered(self.fit.outside, self.fit.cells.sizes)):
            return ", but the groups overlap poorly on the covariates"
        return ""

    def assumptions(self) -> list[str]:
        fit = self.fit
        follows = "that is enough overlap"
        if fit.reference == "overlap":
            follows = "they were compared only over the range that they share"
        elif len(poorly_covered(fit.outside, fit.cells.sizes)):
            follows = "that is poor overlap, so the p-values can be far off"
        return [
            "It assumes no shape for the curves, but does assume that every confounder is among "
            "the covariates, which no check can show, and that the groups overlap on them.",
            f"At most {formats.percent(fit.outside.max())} of a covariate's values lay beyond a "
            f"group's range; {follows}.",
        ]

    def method(self, cite: Citations) -> list[str]:
        return [
            f"{compared(self.design)} with {self.analysis()} {cite('akritas_brunner')}.",
            f"Each group's ranks were smoothed over {covariate_names(self.design)} "
            f"({self._smoother}), and averaged over the {self._reference}.",
            f"The tests were ANOVA-type statistics {cite('brunner_dette_munk')}, with variances "
            "that the software's authors derived and checked by simulation.",
        ]
