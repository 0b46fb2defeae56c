"""Tables as LaTeX that compiles in any document class, with no packages but booktabs if asked."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from rankcov._display.table import GAP, PAGE_WIDTH, Table, unstack, wrap
from rankcov._formats import visible
from rankcov.exceptions import DataError

_LINES_PER_BLOCK = 34  # A tabular cannot break across pages.
# A word may break after this many characters, and from there on at short steps.
_LONGEST_WORD = 20
_BREAK_STEP = 5
# A column with a longer label is set as a paragraph.
_LONGEST_LABEL = 24
# The share of the line that is left for text, once the columns have their padding.
_TEXT_SHARE = 0.85
_PLAIN_RULES = (
    r"\hline\noalign{\smallskip}",
    r"\noalign{\smallskip}\hline\noalign{\smallskip}",
    r"\noalign{\smallskip}\hline",
)
_BOOKTABS_RULES = (r"\toprule", r"\midrule", r"\bottomrule")
_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≠": r"$\neq$",
    "∞": r"$\infty$",
    "\N{MINUS SIGN}": "$-$",
    "\N{NO-BREAK SPACE}": "~",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)


def _greek_letter(command: str) -> str:
    """The character that a command such as "alpha" or "Gamma" prints."""
    case = "SMALL" if command.islower() else "CAPITAL"
    name = command.upper().replace("LAMBDA", "LAMDA")  # Unicode's spelling.
    return unicodedata.lookup(f"GREEK {case} LETTER {name}")


_SPECIAL |= {_greek_letter(command): f"$\\{command}$" for command in _GREEK.split()}
# TeX has no command for the Greek letters that look like Latin ones.
_LOOKALIKES = (
    "Alpha:A Beta:B Epsilon:E Zeta:Z Eta:H Iota:I Kappa:K Mu:M Nu:N Omicron:O Rho:P Tau:T "
    "Upsilon:Y Chi:X omicron:o"
)
_SPECIAL |= {_greek_letter(pair[:-2]): pair[-1] for pair in _LOOKALIKES.split()}
_SPECIAL["\N{GREEK SMALL LETTER FINAL SIGMA}"] = r"$\varsigma$"
_IN_BASE_FONTS = "ßæÆøØœŒłŁ°±µ²³€£§\N{MULTIPLICATION SIGN}\N{EN DASH}\N{EM DASH}"
_END_OF_LATIN = "\u0180"  # The first character after the block Latin Extended-A.


def _in_base_fonts(character: str) -> bool:
    """Whether pdfLaTeX can set it with no package: ASCII, most accented letters, a few signs."""
    if character in _IN_BASE_FONTS:
        return True
    letter, *accents = list(unicodedata.normalize("NFD", character))
    return character < _END_OF_LATIN and letter.isascii() and "\N{COMBINING OGONEK}" not in accents


def _other_script(text: str) -> str:
    """The text itself for XeLaTeX and LuaLaTeX, and code points for pdfLaTeX, which would stop."""
    points = r"\allowbreak{}".join(f"{{[}}U+{ord(character):04X}]" for character in text)
    return rf"\ifdefined\Umathchar{{}}{text}\else{{}}{points}\fi{{}}"


def escape(text: str) -> str:
    """LaTeX that prints the text as it stands, and lets very long words break."""
    pieces = []
    foreign = ""
    word_length = 0
    for character in unicodedata.normalize("NFC", text):
        if character not in _SPECIAL and not _in_base_fonts(character):
            foreign += character
            continue
        if foreign:
            pieces.append(_other_script(foreign))
            foreign = ""
        if character == " ":
            word_length = 0
        else:
            if word_length == _LONGEST_WORD:
                pieces.append(r"\allowbreak{}")
                word_length -= _BREAK_STEP
            word_length += 1
        pieces.append(_SPECIAL.get(character, character))
    if foreign:
        pieces.append(_other_script(foreign))
    # Two hyphens in a row would be set as a dash.
    escaped = re.sub(r"-(?=-)", "-{}", "".join(pieces))
    # An apostrophe inside a word is ordinary type.
    escaped = re.sub(r"(?<=[A-Za-z])\\textquotesingle\{\}(?=s\b)", "'", escaped)
    # After a line break or \item, these would be read as its argument.
    return "{}" + escaped if escaped.startswith(("[", "*")) else escaped


def _number(cell: str) -> str:
    """A cell of a number column, with true minus signs and a power of ten for an exponent."""
    if not re.fullmatch(r"[-+\d.,e∞<>%\[\] ]*", cell):
        return escape(cell)
    text = re.sub(r"([\d.]+)e([+-]\d+)", lambda m: rf"${m[1]}\times10^{{{int(m[2])}}}$", cell)
    text = re.sub(
        r"(?<!\{)[-<>]|∞", lambda m: r"$\infty$" if m[0] == "∞" else f"${{{m[0]}}}$", text
    )
    text = text.replace("%", r"\%").replace(", ", ",~")
    return "{}" + text if text.startswith("[") else text


def _column_types(table: Table) -> list[str]:
    """Each column's type in the tabular: r for numbers, l for labels, and p for long text."""
    widths = zip(table.natural_widths(), table.fitted_widths(), strict=True)
    types = []
    for k, (natural, fitted) in enumerate(widths):
        if k >= table.labels:
            types.append("r")
        elif fitted < natural > _LONGEST_LABEL:
            types.append(rf"p{{{_TEXT_SHARE * fitted / _page_needed(table):.2f}\linewidth}}")
        else:
            types.append("l")
    return types


def _page_needed(table: Table) -> int:
    return max(PAGE_WIDTH, sum(width + GAP for width in table.fitted_widths()) - GAP)


def _row(
    cells: Sequence[str], types: Sequence[str], widths: Sequence[int], stacked: Collection[int]
) -> str:
    """Lines break where they do in plain text, as the width of a letter is not known here."""
    texts = []
    for k, (cell, column_type) in enumerate(zip(cells, types, strict=True)):
        if column_type.startswith("p"):
            texts.append(rf"\raggedright {escape(cell)}")
            continue
        lines = unstack(cell) if k in stacked else wrap(cell, widths[k])
        text = r"\\".join(map(_number if column_type == "r" else escape, lines))
        if len(lines) > 1:
            text = rf"\begin{{tabular}}[t]{{@{{}}{column_type}@{{}}}}{text}\end{{tabular}}"
        texts.append(text)
    # In the last cell, \raggedright would take \\ for a line break of its own.
    ending = r" \tabularnewline" if types[-1].startswith("p") else r" \\"
    return " & ".join(texts) + ending


def _at_longest(text: str) -> str:
    """Text as long as pdfLaTeX will make it, with code points for the characters that it lacks."""
    return "".join(c if c in _SPECIAL or _in_base_fonts(c) else "[U+0000]" for c in text)


def _pages(table: Table) -> list[list[Sequence[str]]]:
    widths = table.fitted_widths()
    pages: list[list[Sequence[str]]] = [[]]
    used = 0
    for row in table.rows:
        height = max(
            len(wrap(_at_longest(cell), room)) for cell, room in zip(row, widths, strict=True)
        )
        if used and used + height > _LINES_PER_BLOCK:
            pages.append([])
            used = 0
        pages[-1].append(row)
        used += height
    return pages


def _tabulars(table: Table, *, booktabs: bool) -> list[str]:
    """One tabular or, if the table is long, several that each repeat the header."""
    top, middle, bottom = _BOOKTABS_RULES if booktabs else _PLAIN_RULES
    types = _column_types(table)
    size = r"\small" if _page_needed(table) == PAGE_WIDTH else r"\scriptsize"
    widths = table.fitted_widths()
    head = [_row(table.header, types, widths, ()), middle] if table.header else []
    blocks = []
    stacked = table.stacked_columns(widths)
    for rows in _pages(table):
        lines = [
            rf"{size}\setlength{{\tabcolsep}}{{4pt}}\renewcommand{{\arraystretch}}{{1.15}}",
            rf"\begin{{tabular}}{{@{{}}{''.join(types)}@{{}}}}",
            top,
            *head,
            *(_row(cells, types, widths, stacked) for cells in rows),
            bottom,
            r"\end{tabular}",
        ]
        blocks.append("\n".join(lines))
    return blocks


def to_latex(
    tables: Sequence[Table],
    notes: Sequence[str] = (),
    *,
    caption: str | None = None,
    label: str | None = None,
    booktabs: bool = False,
) -> str:
    """Titled tables that stay where they are put. One short table with a caption is a float."""
    blocks = [
        (table.title if k == 0 else f"{table.title} (continued)", tabular)
        for table in tables
        for k, tabular in enumerate(_tabulars(table, booktabs=booktabs))
    ]
    headings = [rf"{{\small\textbf{{{escape(title)}}}}}\par\smallskip" for title, _ in blocks]
    closing = [_notes(notes)] if notes else []
    if blocks and (caption is not None or label is not None):
        numbered = _caption(blocks[0][0] if caption is None else caption, label)
        if len(blocks) == 1:
            parts = [r"\begin{table}[htbp]\centering", numbered, blocks[0][1], *closing]
            return "\n".join([*parts, r"\end{table}"])
        # A float cannot break across pages, so LaTeX is told to number this as a table in place.
        headings[0] = rf"\expandafter\def\csname @captype\endcsname{{table}}{numbered}"
    parts = [
        rf"\par\medskip\noindent\begin{{minipage}}{{\linewidth}}{heading}"
        f"\n{tabular}\n"
        r"\end{minipage}"
        for heading, (_, tabular) in zip(headings, blocks, strict=True)
    ]
    return "\n".join([*parts, *closing])


def _caption(caption: str, label: str | None) -> str:
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", str(label)):
        raise DataError(
            f"The label {label!r} has characters that LaTeX would run. Use letters, digits and "
            ': . _ / + -, as in "tab:primary".'
        )
    reference = "" if label is None else rf"\label{{{label}}}"
    return rf"\caption{{{escape(visible(str(caption)))}}}{reference}\smallskip"


def _notes(notes: Sequence[str]) -> str:
    items = [rf"\item {escape(note)}" for note in notes]
    return "\n".join(
        [r"\begin{itemize}\footnotesize\raggedright\itemsep=0pt", *items, r"\end{itemize}"]
    )
