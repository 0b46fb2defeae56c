"""Text as LaTeX that prints it as it stands, with no packages."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from itertools import groupby

from rankcov._display.runs import MINUS, SOFT_BREAK, TIE, Run, runs, typeset

# A longer word may break, at short steps.
_LONGEST_WORD = 20
_BREAK_STEP = 5
# Of words that are tied together, as in "F(1.85, 120.43) = 14.73".
_LONGEST_PHRASE = 36
_SPECIAL = {character: "\\" + character for character in "&%#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    "℃": r"$^\circ$C",
    "℉": r"$^\circ$F",
    MINUS: "$-$",
    TIE: "~",
    SOFT_BREAK: r"\penalty100{}",  # A space is the better place, if there is one.
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "\N{THIN SPACE}": r"\,",
    "\N{NARROW NO-BREAK SPACE}": r"\,",
}
# The fonts for mathematics are always outlines. Those for signs in text may be bitmaps.
_SIGNS = (
    r"$\$ ≤\leq ≥\geq ⩽\leq ⩾\geq ≠\neq ≈\approx ≡\equiv ∞\infty ±\pm ∓\mp ÷\div ·\cdot ⋅\cdot "
    r"•\bullet °^\circ µ\mu ∆\Delta √\surd ∑\Sigma →\rightarrow ←\leftarrow ↑\uparrow ↓\downarrow "
    r"↔\leftrightarrow ⇒\Rightarrow †\dagger ‡\ddagger §\S ¶\P ¬\neg ∈\in ϵ\epsilon ϕ\phi ″'' "
    "\N{MULTIPLICATION SIGN}\\times \N{TILDE OPERATOR}\\sim \N{PRIME}'"
)
_SPECIAL |= {sign[0]: f"${{{sign[1:]}}}$" for sign in _SIGNS.split()}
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
# What else pdfLaTeX sets in its default fonts, found by trying all that its utf8 option declares.
_IN_BASE_FONTS = re.compile(
    r"[ -~¡-ª¬-º¿-ÏÑ-Ýß-ïñ-ýÿ-ăĆ-ďĒ-ėĚ-ĥĨ-ĭİ-ķĹ-ľŁ-ňŌ-ťŨ-űŴ-žƒǄ-ǔǢǣǦ-ǩǰǴǵȘ-țȲȳȷ"
    r"ḂḃḍḞ-ḡḥḰḱḷṃṅṇṛṣṭẎ-ẑẞỲỳ\u2010-\u2016\u2018“”…‰‱※€₡₤₦₩₫₱฿№℞℧◦◯⟨⟩ﬀ-ﬆ]"
)
_RAISED_OR_LOWERED = {"<super>": "textsuperscript", "<sub>": "textsubscript"}


@cache
def _command(character: str) -> str | None:
    """What makes pdfLaTeX print a character, if anything does."""
    if character in _SPECIAL:
        return _SPECIAL[character]
    kind = unicodedata.decomposition(character).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", character)
    if kind in _RAISED_OR_LOWERED and all(map(_command, plain)):
        return rf"\{_RAISED_OR_LOWERED[kind]}{{{escape(plain)}}}"
    if kind == "<fraction>":
        above, below = plain.split("\N{FRACTION SLASH}")
        return rf"$\frac{{{above}}}{{{below}}}$"
    if _IN_BASE_FONTS.match(character):
        return character
    # Roman numerals, and spaces of other widths.
    return escape(plain) if kind == "<compat>" and plain.isascii() else None


def _other_script(text: str) -> str:
    """The text itself for XeLaTeX and LuaLaTeX, and code points for pdfLaTeX, which would stop."""
    points = "".join(rf"{_code_point(character)}\allowbreak" for character in text)
    # A break before the first word of a cell would leave an empty line.
    return rf"\ifdefined\Umathchar{{}}{text}\else\ifhmode\allowbreak\fi{points}\fi{{}}"


def _code_point(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def as_printed(text: str) -> str:
    """Text as long as pdfLaTeX will make it, with code points for the characters that it lacks."""
    return "".join(c if _command(c) else f"{SOFT_BREAK}{_code_point(c)}{SOFT_BREAK}" for c in text)


def escape(text: str) -> str:
    """LaTeX that prints the text as it stands."""
    text = unicodedata.normalize("NFC", text)
    # An apostrophe is ordinary type. Quotes around a label stay straight.
    has_quotes = re.search(r"(?<!\w)'", text)
    apostrophe = r"(?<=\w)'(?=\w)" if has_quotes else "(?<!')'(?!')"
    text = re.sub(apostrophe, "\N{RIGHT SINGLE QUOTATION MARK}", text)
    pieces: list[str] = []
    for known, group in groupby(text, lambda character: _command(character) is not None):
        stretch = "".join(group)
        pieces += filter(None, map(_command, stretch)) if known else [_other_script(stretch)]
    # Two hyphens in a row would be set as a dash.
    escaped = re.sub("(?<=[-\N{EN DASH}])(?=-)", "{}", "".join(pieces))
    # After a line break or \item, these would be read as its argument.
    return "{}" + escaped if escaped.lstrip().startswith(("[", "*")) else escaped


def breakable(text: str) -> str:
    """With places to break in very long words."""

    def divide(match: re.Match[str]) -> str:
        word = match[0]
        if TIE in word and len(word) <= _LONGEST_PHRASE:
            return word
        return SOFT_BREAK.join(word[k : k + _BREAK_STEP] for k in range(0, len(word), _BREAK_STEP))

    return re.sub(f"[^ ]{{{_LONGEST_WORD + 1},}}", divide, unicodedata.normalize("NFC", text))


def styled(pieces: Sequence[Run]) -> str:
    """Runs that have their places to break."""
    return "".join(
        rf"\textit{{{escape(text)}}}" if italic else escape(text) for text, italic in pieces
    )


def paragraph(pieces: Sequence[Run]) -> str:
    return styled([run._replace(text=breakable(run.text)) for run in pieces])


def prose(text: str) -> str:
    """A sentence or a title, in APA style."""
    return paragraph(runs(typeset(text)))


def reference(pieces: Sequence[Run]) -> str:
    """An entry with a hanging indent. It is ragged, as an address cannot be hyphenated."""
    return rf"{{\raggedright\hangindent=2em\noindent {paragraph(pieces)}\par}}"
