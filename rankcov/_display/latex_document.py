"""A whole document as a .tex file for one run of plain pdflatex, with its figures beside it."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import IO

from rankcov._display import latex_tables, pictures
from rankcov._display.document import WARNINGS_HEADING, Document, Exhibit, Picture, note_runs
from rankcov._display.fitting import A4_PAGES, Fitted
from rankcov._display.latex_text import paragraph, prose, reference
from rankcov._storage.writing import write_whole
from rankcov.exceptions import DataError

_LONGEST_STEM = 60
# In characters. Longer notes may need a page break of their own.
_LONGEST_KEPT_NOTE = 2500
_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[margin=1in]{geometry}
\usepackage{graphicx,longtable,lscape}
\setcounter{secnumdepth}{0}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\setlength{\LTpre}{14pt}
\setlength{\LTpost}{0pt}
\clubpenalty=10000 \widowpenalty=10000
\frenchspacing
\renewcommand{\labelitemi}{$\bullet$}
\makeatletter
\AtBeginDocument{\raggedright}
\renewcommand{\section}{\@startsection{section}{1}{0pt}{-14pt}{1pt}{\large\bfseries}}
\newcommand{\captiontext}[2]{{\small\raggedright\textbf{#1.} #2\par}}
\renewcommand{\@makecaption}[2]{\vspace{4pt}\captiontext{#1}{#2}\vspace{4pt}}
\newcommand{\widerow}[1]{\multicolumn{\LT@cols}{@{}l@{}}{\rlap{\parbox[t]{\linewidth}{#1}}}}
\renewcommand{\LT@makecaption}[3]{\widerow{\captiontext{#2}{#3}\vspace{6pt}}}
% A table or a figure that stays where it is put, and on one page.
\newenvironment{exhibit}[1]
  {\par\addvspace{14pt}\begin{minipage}{\linewidth}\def\@captype{#1}}{\end{minipage}\par}
% Pages that a PDF reader shows the right way up.
\newcommand{\turnpages}[1]{\ifdefined\pdfpageattr\global\pdfpageattr{/Rotate #1}\fi}
\newenvironment{widepages}{\landscape\turnpages{90}}{\endlandscape\turnpages{0}}
\newcommand{\tablenote}[1]{\par\nobreak{\parskip=4pt\footnotesize\raggedright #1\par}}
\makeatother
% Without cm-super, these signs would come from bitmap fonts.
\DeclareRobustCommand{\textquotesingle}{{\usefont{OT1}{cmtt}{m}{n}\char13}}
\DeclareRobustCommand{\textasciigrave}{{\usefont{OT1}{cmtt}{m}{n}\char18}}
\DeclareRobustCommand{\textsterling}{{\usefont{OT1}{cmr}{m}{ui}\char36}}
\newcommand{\circled}[1]{\leavevmode{\ooalign{\hfil\scalebox{.7}{\raise.12ex\hbox{#1}}\hfil\crcr
  $\bigcirc$}}}
\DeclareRobustCommand{\textregistered}{\textsuperscript{\circled{R}}}
\DeclareRobustCommand{\textcopyright}{\circled{C}}
\DeclareRobustCommand{\textperthousand}{\%\kern-.05em\scalebox{.6}{0}}
\DeclareRobustCommand{\texteuro}{\leavevmode\rlap{\kern-.05em\raise.2ex\hbox{\scalebox{.7}{=}}}C}"""


def write_document(document: Document, path: str | os.PathLike[str] | IO[bytes]) -> None:
    """Nothing is written until all is rendered."""
    files = {}
    names: list[str] = []
    if document.pictures:
        if not isinstance(path, str | os.PathLike):
            raise DataError(
                "to_latex writes each figure as a PDF beside the .tex file, so it cannot write to "
                'an open file. Give it a path, such as "results.tex".'
            )
        folder, name = os.path.split(os.path.expanduser(path))
        for number, picture in enumerate(document.pictures, 1):
            names.append(_figure_name(name, number))
            files[os.path.join(folder, names[-1])] = pictures.render(picture, "pdf")
    # This goes first, so that a bad path is reported as the user gave it, and leaves no figures.
    write_whole(_source(document, names).encode(), path, "to_latex")
    for target, content in files.items():
        write_whole(content, target, "to_latex")


def _figure_name(tex_name: str, number: int) -> str:
    """One that TeX can read. A digest stands for whatever had to be left out of it."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "-", tex_name.removesuffix(".tex"))[:_LONGEST_STEM]
    if f"{stem}.tex" == tex_name:
        return f"{stem}-figure{number}.pdf"
    digest = hashlib.sha256(os.fsencode(tex_name)).hexdigest()[:8]
    return f"{stem}-figure{number}-{digest}.pdf".lstrip("-")


def _source(document: Document, figure_names: Sequence[str]) -> str:
    parts = [_PREAMBLE, r"\begin{document}", rf"{{\Large\bfseries {prose(document.title)}\par}}"]
    if document.warnings:
        parts.append(_warnings(document.warnings))
    for heading, paragraphs in document.sections:
        parts += [rf"\section{{{prose(heading)}}}", *map(prose, paragraphs)]
    tables = [block for exhibit in document.tables for block in _tables(exhibit)]
    for is_landscape, group in groupby(tables, lambda block: block[0]):
        blocks = [text for _, text in group]
        parts += [r"\begin{widepages}", *blocks, r"\end{widepages}"] if is_landscape else blocks
    parts += map(_figure, document.pictures, figure_names)
    if document.references:
        parts.append(r"\section{References}")
        parts += [reference(entry.runs()) for entry in document.references]
    return "\n\n".join([*parts, "\\end{document}\n"])


def _warnings(warnings: Sequence[str]) -> str:
    """Between rules, since a box could not break across pages."""
    return "\n".join(
        [
            r"\bigskip\hrule height 1.5pt\nopagebreak",
            rf"\textbf{{{WARNINGS_HEADING}}}\nopagebreak",
            r"\begin{itemize}\small\itemsep=0pt",
            *(rf"\item {prose(warning)}" for warning in warnings),
            r"\end{itemize}\nopagebreak\hrule height 1.5pt",
        ]
    )


def _tables(exhibit: Exhibit) -> list[tuple[bool, str]]:
    """Whether each is landscape, and its source. Columns that do not fit a page go in a second."""
    parts = latex_tables.fit_latex(exhibit.table, A4_PAGES)
    title = prose(exhibit.table.title)
    blocks = []
    for k, part in enumerate(parts):
        # With fixed columns, a longtable needs no second run.
        fitted = replace(part.spread(), wrapped=range(len(part.widths)))
        notes = exhibit.notes if k == len(parts) - 1 else ()
        note = rf"\tablenote{{{paragraph(note_runs(notes))}}}" if notes else ""
        caption = rf"\caption{{{title}{' (continued)' if k else ''}}}"
        if fitted.is_short(notes):
            tabular = latex_tables.tabular(fitted, fitted.table.rows)
            lines = [r"\begin{exhibit}{table}", caption, tabular, note, r"\end{exhibit}"]
        elif len(note) <= _LONGEST_KEPT_NOTE:
            lines = _longtable(fitted, caption, note)
        else:
            lines = [*_longtable(fitted, caption, ""), note]
        if k:
            lines.insert(0, r"\addtocounter{table}{-1}")
        blocks.append((fitted.page.is_landscape, "\n".join(filter(None, lines))))
    return blocks


def _longtable(fitted: Fitted, caption: str, note: str) -> list[str]:
    """The note is a last row, as a page could otherwise break just above it."""
    head = latex_tables.head(fitted)
    table = fitted.table  # A star forbids a page break.
    rows = [
        latex_tables.row(fitted, row) + "*" * table.goes_on(k) for k, row in enumerate(table.rows)
    ]
    last = rf"\widerow{{{note}}}\\" if note else ""
    return [
        rf"\begingroup{latex_tables.settings(fitted)}",
        rf"\begin{{longtable}}[l]{latex_tables.columns(fitted)}",
        rf"{caption}\\",
        *head,
        r"\endfirsthead",
        r"\caption[]{(continued)}\\",
        *head,
        r"\endhead",
        rf"{latex_tables.PLAIN_RULES[2]}\endfoot\endlastfoot",
        *rows,
        r"\noalign{\nobreak\smallskip\hrule\nobreak}",
        last,
        r"\end{longtable}\endgroup",
    ]


def _figure(picture: Picture, name: str) -> str:
    width, _ = pictures.size_on_page(picture)
    return "\n".join(
        [
            r"\begin{exhibit}{figure}\centering",
            rf"\includegraphics[width={int(width)}bp]{{{name}}}",
            rf"\caption{{{prose(picture.caption)}}}",
            r"\end{exhibit}",
        ]
    )
