"""The response in its own units, by group or cell, under its tests."""

from typing import TYPE_CHECKING, Any

from rankcov._design.stacking import stacked
from rankcov._display import plot_room as room
from rankcov._display import plots
from rankcov._display.plot_text import footnote, subtitle
from rankcov._estimates.descriptions import is_scale
from rankcov._messages import join
from rankcov._reports.box_plot import draw_boxes
from rankcov._reports.comparison_words import name_test
from rankcov._reports.comparisons import replacing_outcome
from rankcov._reports.grade_plot import draw_grades
from rankcov._reports.marks import Marks
from rankcov._reports.plot_cells import Drawn, PlotCells
from rankcov._reports.presenter import Presenter
from rankcov._reports.survival_plot import draw_curves
from rankcov._reports.visit_plot import draw_visits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEFT_TO_TABLE = "The comparisons are too many to mark, and are given in the table."


def plot_data(
    presenter: Presenter[Any],
    ax: "Axes | None",
    marks: Marks | None = None,
    *,
    annotate: bool = True,
) -> "Axes":
    """The response under the model's tests, or with the `marks` of comparisons."""
    ax = plots.axes(ax)
    caption = draw_data(ax, presenter, marks)
    if annotate:
        footnote(ax, caption)
        subtitle(ax, presenter.capital(marks.title if marks else _title(presenter)))
    room.widen_margins(ax)
    return ax


def draw_data(ax: "Axes", presenter: Presenter[Any], marks: Marks | None) -> str:
    """Returns the sentences that explain the plot."""
    if presenter.design.censored:
        remarks, has_marks = [draw_curves(ax, presenter, marks)], True
    elif presenter.design.parts:
        remarks, has_marks = [presenter.draw_hierarchy(ax, marks)], True
    else:
        remarks, has_marks = _draw_response(ax, presenter, marks)
    if marks:
        remarks += _taken_together(presenter, marks.slices.rest)
        remarks.append(marks.caption if has_marks else _LEFT_TO_TABLE)
    return " ".join(filter(None, [*remarks, presenter.plot_remark]))


def _title(presenter: Presenter[Any]) -> str:
    """Two groups have one p-value, which is that of their comparison."""
    outcome = replacing_outcome(presenter)
    if outcome is None:
        return presenter.plot_title()
    return f"{outcome.unadjusted_text(0)}, by {name_test(outcome)}"


def _draw_response(ax: "Axes", presenter: Presenter[Any], marks: Marks | None) -> Drawn:
    """Stacked shares for a scale, medians over the visits of a repeated design, and else boxes."""
    design, within = presenter.design, presenter.fit.within
    shown = [*marks.slices.term, *marks.slices.by] if marks else list(range(len(design.factors)))
    responses = [each.response for each in presenter.designs]
    if is_scale(marks.baseline.after if marks and marks.baseline else stacked(responses)):
        # The bars that are compared lie next to each other.
        order = [*marks.slices.by, *marks.slices.term] if marks else shown
        return draw_grades(ax, PlotCells(presenter, order, marks))
    on_x = max(shown, key=lambda k: (within[k], shown.index(k)))
    order = [*(k for k in shown if k != on_x), on_x]
    return (draw_visits if within[on_x] else draw_boxes)(ax, PlotCells(presenter, order, marks))


def _taken_together(presenter: Presenter[Any], rest: list[int]) -> list[str]:
    if not rest:
        return []
    names = join([presenter.design.factors[k].name for k in rest])
    counted = ", so n counts measurements" if any(presenter.fit.within[k] for k in rest) else ""
    return [f"All levels of {names} are taken together{counted}."]
