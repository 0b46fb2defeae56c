"""Our statsmodels Summary. Import it on first use only: statsmodels is slow to load."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import IO

from statsmodels.iolib.summary import Summary as BaseSummary

from rankcov._display import latex, word, writers
from rankcov._display.summary_table import SummaryTable, as_it_stands
from rankcov._display.table import Table
from rankcov._formats import visible

# A table with more rows than this shows only its ends on screen.
SCREEN_ROWS = 40


class Summary(BaseSummary):  # type: ignore[misc]
    """The tables and notes of a result, to print or export.

    Get one from `res.summary()`; there is no need to build one. Print it, or leave it as the last
    line of a notebook cell. There it adds advice to the analyst, and a table of over 40 rows shows
    only its ends. `to_docx`, `as_html`, `as_latex`, `as_markdown` and `as_csv` give every row and
    every warning, and no advice.

    Parameters
    ----------
    tables : sequence of Table
        The tables in order, already formatted as text by the results object.
    notes : sequence of str
        The warnings and remarks to list below the tables.
    advice : sequence of str
        Remarks for the screen alone.

    Attributes
    ----------
    tables : list of SummaryTable
        Each table, to print or export on its own. The first describes the model and the data.
    extra_txt : str or None
        Your own notes, one to a line, which follow the others in every format. Set them with
        `add_extra_txt`.

    Notes
    -----
    It is a statsmodels `Summary`. Edits to `tables`, and any `SimpleTable` that you append to it,
    show in every format.

    Examples
    --------
    >>> from rankcov import RankANCOVA, datasets
    >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
    >>> summary = res.summary()
    >>> [table.title for table in summary.tables[:3]]
    ['Rank analysis of covariance', 'Analysis of variance of the scores Z', 'Groups']
    >>> summary.add_extra_txt(["Data of Quade (1967)."])
    >>> summary.as_text().splitlines()[-1]
    '- Data of Quade (1967).'
    """

    _advice: Sequence[str] = ()  # For summaries that were stored without any.

    def __init__(
        self, tables: Sequence[Table], notes: Sequence[str], advice: Sequence[str] = ()
    ) -> None:
        super().__init__()
        self.tables = [SummaryTable(table) for table in tables]
        self._notes = list(notes)
        self._advice = list(advice)

    def as_text(self) -> str:
        """The summary as plain text of 80 columns, which is what `print` shows.

        Returns
        -------
        str
            The tables and then the notes. A table of over 40 rows shows only its first and last
            10; `tables[i].as_text()` has them all.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> print(res.summary().as_text())  # doctest: +ELLIPSIS
        Rank analysis of covariance
        ================================================================================
        Method           Quade's rank ANCOVA, Wilcoxon scores
        Response         y
        ...
        """
        return self._write(writers.to_text, writers.notes_to_text, on_screen=True)

    def as_html(self) -> str:
        """The summary as HTML, for a web page or to paste into a word processor.

        Returns
        -------
        str
            A `<table>` for each table, with every row, and the notes as a list. It is a fragment
            with inline styles, not a whole page.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> summary = res.summary()
        >>> summary.as_html().count("<table") == len(summary.tables)
        True
        """
        return self._write(writers.to_html, writers.notes_to_html)

    def as_latex(
        self, caption: str | None = None, label: str | None = None, booktabs: bool = False
    ) -> str:
        r"""The summary as LaTeX for the body of a document. By default it needs no packages.

        Parameters
        ----------
        caption : str, optional
            Makes it a numbered table. It is text, so LaTeX commands in it are printed.
        label : str, optional
            For `\ref`, such as `"tab:primary"`. With no caption, the title is the caption.
        booktabs : bool
            Use the rules of the booktabs package, which your document must then load.

        Returns
        -------
        str
            A titled `tabular` for each table, and the notes as a list. A long table comes in
            several parts, so that pages can break between them. One short table with a caption
            is a `table` float.

        Notes
        -----
        Labels in scripts that pdfLaTeX cannot set, such as Chinese, show there as code points.
        XeLaTeX and LuaLaTeX get the characters themselves.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> r"\toprule" in res.summary().as_latex("Scores", "tab:scores", booktabs=True)
        True
        """
        tables, notes = self._contents(on_screen=False)
        return latex.to_latex(tables, notes, caption=caption, label=label, booktabs=booktabs)

    def to_docx(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write a Word file with real tables. It needs the `docx` extra.

        Parameters
        ----------
        path : str, path or binary file
            Where to write. An existing file is replaced, or left whole if the writing fails.

        Returns
        -------
        None

        Examples
        --------
        >>> import io, rankcov
        >>> df = rankcov.datasets.load_quade()
        >>> res = rankcov.RankANCOVA.from_formula("y ~ C(group) + x1 + x2", df).fit()
        >>> rankcov.table(res).to_docx(io.BytesIO())  # Or a path, such as "table2.docx".
        """
        word.write_docx(*self._contents(on_screen=False), path)

    def as_markdown(self) -> str:
        """The summary as GitHub-flavoured Markdown.

        Returns
        -------
        str
            A bold title and a pipe table for each table, with every row, and the notes as a list.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> res.summary().as_markdown().splitlines()[0]
        '**Rank analysis of covariance**'
        """
        return self._write(writers.to_markdown, writers.notes_to_markdown)

    def as_csv(self) -> str:
        """The summary as comma-separated values, for a spreadsheet.

        Returns
        -------
        str
            The tables and the notes one below another, with blank lines between and numbers
            rounded as printed. Text that starts with =, +, - or @ gets a leading apostrophe, so
            that it is not run as a formula.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> res.summary().as_csv().splitlines()[0]
        '"Rank analysis of covariance"'
        """
        return self._write(writers.to_csv, writers.notes_to_csv)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self._write(writers.to_html, writers.notes_to_html, on_screen=True)

    # A notebook keeps these two unseen, for its export to PDF, Word or Quarto.

    def _repr_latex_(self) -> str:
        return self.as_latex()

    def _repr_markdown_(self) -> str:
        return self.as_markdown()

    def _contents(self, *, on_screen: bool) -> tuple[list[Table], list[str]]:
        tables = [as_it_stands(table) for table in self.tables if len(table)]
        notes = list(self._notes)
        if on_screen:
            tables = [table.shortened(SCREEN_ROWS) for table in tables]
            notes += self._advice
        notes += (self.extra_txt or "").splitlines()
        return tables, [visible(note) for note in notes]

    def _write(
        self,
        write_table: Callable[[Table], str],
        write_notes: Callable[[Sequence[str]], str],
        *,
        on_screen: bool = False,
    ) -> str:
        tables, notes = self._contents(on_screen=on_screen)
        parts = [write_table(table) for table in tables]
        if notes:
            parts.append(write_notes(notes))
        return "\n\n".join(parts)
