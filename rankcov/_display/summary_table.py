"""One table of a summary, as a statsmodels SimpleTable that users can edit and export."""

from __future__ import annotations

from typing import Any

from statsmodels.iolib.table import SimpleTable

from rankcov._display import latex, writers
from rankcov._display.table import Table
from rankcov._formats import visible

# A table with more rows than this shows only its ends on screen.
SCREEN_ROWS = 40


class SummaryTable(SimpleTable):  # type: ignore[misc]
    """One table of a summary, to print or export on its own.

    Take it from `res.summary().tables`; there is no need to build one. It is a statsmodels
    `SimpleTable` whose exports escape your names and labels for each format. They hold every row
    of this table, and none of the summary's notes.

    Parameters
    ----------
    table : Table
        The title, header and rows, already formatted as text by the results object.

    Attributes
    ----------
    title : str
        The heading above the table.
    data : list of list of str
        The cells as printed, with the header first if there is one. For unrounded numbers, use
        the attributes and methods of the results object.

    Notes
    -----
    Edit it as in statsmodels, and every export follows: `table.title = "Weight"`,
    `table[1][0].data = "Placebo"`, or `del table[2]`.

    See Also
    --------
    Summary : All the tables of a result, with its notes.

    Examples
    --------
    >>> from rankcov import RankANCOVA, datasets
    >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
    >>> table = res.summary().tables[1]
    >>> table.title
    'Analysis of variance of the scores Z'
    >>> table.data[1]
    ['group', '2', '50.5', '25.2', '4.73', '.031', '0.44']
    """

    # SimpleTable's own writers do not escape fully, so each is replaced below.

    # How many rows a summary shows of it on screen before it is cut short; 0 if it is folded.
    _screen_rows: int = SCREEN_ROWS

    def __init__(self, table: Table) -> None:
        title = visible(table.title)
        header = [visible(cell) for cell in table.header]
        rows = [[visible(cell) for cell in row] for row in table.rows]
        self.table = Table(title, header, rows, labels=table.labels)
        # statsmodels needs a row to size the table by.
        super().__init__(rows or [header], headers=header or None, title=title)
        if not rows:
            self.pop()

    def as_text(self, **_: Any) -> str:
        """The table as plain text of 80 columns, which is what `print` shows.

        Parameters
        ----------
        **_ : dict
            statsmodels' formatting options. They are accepted and have no effect.

        Returns
        -------
        str
            The title and every row. Labels that are too long for the page wrap.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> res.summary().tables[2].as_text().splitlines()[0]
        'Groups'
        """
        return writers.to_text(as_it_stands(self))

    def as_html(self, **_: Any) -> str:
        """The table as HTML, which is what a notebook shows.

        Parameters
        ----------
        **_ : dict
            statsmodels' formatting options. They are accepted and have no effect.

        Returns
        -------
        str
            One `<table>` with the title as its caption. Styles are inline, so it needs no style
            sheet.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> html = res.summary().tables[1].as_html()
        >>> html.startswith("<table"), ">.031</td>" in html
        (True, True)
        """
        return writers.to_html(as_it_stands(self))

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        r"""The table as LaTeX for the body of a document. It needs no packages.

        Parameters
        ----------
        center : bool, default True
            Accepted as in statsmodels, and has no effect: the table is set flush left.
        **_ : dict
            statsmodels' formatting options. They are accepted and have no effect.

        Returns
        -------
        str
            A `minipage` with the title and a `tabular`. A long table comes as several, each with
            the header, so that pages can break between them.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> r"\begin{tabular}" in res.summary().tables[2].as_latex_tabular()
        True
        """
        return latex.to_latex([as_it_stands(self)])

    def as_latex(
        self, caption: str | None = None, label: str | None = None, booktabs: bool = False
    ) -> str:
        r"""The table as LaTeX, as `Summary.as_latex` writes it.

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

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> r"\caption{The test}" in res.summary().tables[1].as_latex("The test")
        True
        """
        tables = [as_it_stands(self)]
        return latex.to_latex(tables, caption=caption, label=label, booktabs=booktabs)

    def as_csv(self, **_: Any) -> str:
        """The table as comma-separated values, for a spreadsheet.

        Parameters
        ----------
        **_ : dict
            statsmodels' formatting options. They are accepted and have no effect.

        Returns
        -------
        str
            A line with the title, then the header and the rows, rounded as printed. Text that
            starts with =, +, - or @ gets a leading apostrophe, so that it is not run as a formula.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> res.summary().tables[1].as_csv().splitlines()[2]
        '"group",2,50.5,25.2,4.73,.031,0.44'
        """
        return writers.to_csv(as_it_stands(self))

    def as_markdown(self) -> str:
        """The table as GitHub-flavoured Markdown.

        Returns
        -------
        str
            The title in bold, and a pipe table with labels set left and numbers right.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> res.summary().tables[2].as_markdown().splitlines()[0]
        '**Groups**'
        """
        return writers.to_markdown(as_it_stands(self))

    def _repr_html_(self, **_: Any) -> str:
        return self.as_html()

    def _repr_latex_(self, center: bool = True, **_: Any) -> str:
        return self.as_latex_tabular()

    def _repr_markdown_(self) -> str:
        return self.as_markdown()


def as_it_stands(simple: SimpleTable) -> Table:
    """A table as it is now: one of ours after any edits, or one of statsmodels' own."""
    rows = [[_text_of(cell) for cell in row] for row in simple]
    n_columns = max(map(len, rows), default=0)
    rows = [row + [""] * (n_columns - len(row)) for row in rows]
    has_header = bool(rows) and simple[0].datatype == "header"
    labels = simple.table.labels if isinstance(simple, SummaryTable) else 1
    return Table(
        visible(str(simple.title or "")),
        header=rows.pop(0) if has_header else [],
        rows=rows,
        labels=min(labels, n_columns),
    )


def limit_on_screen(table: SummaryTable, n_rows: int) -> None:
    table._screen_rows = n_rows


def screen_rows(table: SimpleTable) -> int:
    return table._screen_rows if isinstance(table, SummaryTable) else SCREEN_ROWS


def _text_of(cell: Any) -> str:
    return visible(cell.data if isinstance(cell.data, str) else cell.format(0, "txt").strip())
