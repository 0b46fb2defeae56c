"""Paragraphs for a paper: a string that also knows how to appear in a notebook and in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from rankcov._display import latex_text, writers
from rankcov._display.document import Reference
from rankcov._display.runs import Run, runs


class Report(str):
    """Paragraphs for a paper, and the works that they cite.

    Get one from `res.report()`; there is no need to build one. It is a `str`, to print or paste.
    As the last line of a notebook cell it wraps, with its statistics in APA style. For LaTeX use
    `as_latex`, since the plain text would end at the % of "95% CI".

    Parameters
    ----------
    text : str
        The paragraphs, with a blank line between them.
    references : sequence of Reference
        The works cited. They follow the text after a blank line, one to a line.

    Notes
    -----
    Slices, sums and the methods of `str` give plain strings.

    Examples
    --------
    >>> from rankcov import RankANCOVA, datasets
    >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
    >>> "F(2, 12) = 4.73, p = .031" in res.report()
    True
    """

    _text: str
    _references: tuple[Reference, ...]

    def __new__(cls, text: str, references: Iterable[Reference] = ()) -> Report:
        entries = tuple(Reference(*entry) for entry in references)
        listed = "\n".join(map(str, entries))
        report = super().__new__(cls, "\n\n".join(part for part in (text, listed) if part))
        report._text, report._references = str(text), entries
        return report

    def __reduce__(self) -> tuple[Any, ...]:
        # As plain tuples, so that a file names no other class.
        return type(self), (self._text, tuple(map(tuple, self._references)))

    def as_latex(self) -> str:
        r"""The report as LaTeX for the body of a document. It needs no packages.

        Returns
        -------
        str
            The paragraphs, with statistics in italics and every sign escaped, and then any
            references with hanging indents.

        Notes
        -----
        Labels in scripts that pdfLaTeX cannot set, such as Chinese, show there as code points.
        XeLaTeX and LuaLaTeX get the characters themselves.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> r"\textit{p}~=~.031" in res.report().as_latex()
        True
        """
        paragraphs = map(latex_text.prose, self._paragraphs())
        return "\n\n".join([*paragraphs, *map(latex_text.reference, self._entries())])

    def _repr_html_(self) -> str:
        return writers.prose_to_html([runs(text) for text in self._paragraphs()], self._entries())

    def _repr_markdown_(self) -> str:
        paragraphs = [*map(runs, self._paragraphs()), *self._entries()]
        return "\n\n".join(map(writers.paragraph_to_markdown, paragraphs))

    def _repr_latex_(self) -> str:
        return self.as_latex()

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def _paragraphs(self) -> list[str]:
        parts = re.split(r"\n\s*\n", self._text)
        return [part.strip().replace("\n", " ") for part in parts if part.strip()]

    def _entries(self) -> list[list[Run]]:
        return [entry.runs() for entry in self._references]
