"""How numbers and labels read in tables, sentences and warnings."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from rankcov._messages import as_typed

# From this size on, a number is written with an exponent.
_LARGE = 1e9
# Below this, a p-value has too few digits in fixed decimals.
_SMALL_PVALUE = 0.001
# With more decimals than this, measurements are written with an exponent.
_MOST_DECIMALS = 6
_SIGNIFICANT_DIGITS = 3
# The values of a table should span at least this many units of their last decimal.
_FEWEST_STEPS = 5
_NEAR_ONE = 0.1
_RATIO_WITHOUT_DECIMALS = 100
_LARGEST_RATIO = 1e6
_PAST_A_HALF = 1e-15
_LARGEST_IN_FULL = 10**15
_CUSTOMARY_ALPHAS = (0.05, 0.01)
# Unicode's categories for control characters, line and paragraph separators, and surrogates.
_HIDDEN_CATEGORIES = ("Cc", "Zl", "Zp", "Cs")
_NOT_IN_XML = "\ufffe\uffff"
_SCORE_NAMES = {"wilcoxon": "Wilcoxon", "vanderwaerden": "van der Waerden", "savage": "Savage"}
_SCORE_NAMES |= {"gehan": "Gehan", "logrank": "log-rank", "peto": "Peto", "hierarchy": "net-win"}


def number(value: float, decimals: int = 3) -> str:
    """Fixed decimals, or an exponent where those would hide the value or run long."""
    if math.isnan(value):
        return "n/a"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    rounds_to_zero = 0 < abs(value) < 0.5 * 10**-decimals
    if rounds_to_zero or abs(value) >= _LARGE:
        return f"{value:.{max(decimals - 1, 1)}e}"
    return f"{value + 0.0:.{decimals}f}"  # Adding zero takes the sign off -0.0.


def statistic(value: float, decimals: int = 3) -> str:
    """A value on a known scale, where a tiny one simply rounds to zero.

    A half rounds away from zero, as by hand, whichever side of it the float happens to lie on.
    """
    return number(round(value * (1 + _PAST_A_HALF), decimals), decimals)


def ratios(values: Sequence[float]) -> list[str]:
    """A ratio and its limits. Each has two decimals, and more if it is small or all are near 1."""
    furthest = max((abs(value - 1) for value in values if 0 < abs(value - 1) < 1), default=1)
    is_near = all(abs(value - 1) < _NEAR_ONE for value in values)
    texts = []
    for value in values:
        size = furthest if is_near else value
        decimals = max(2, 1 - math.floor(math.log10(size))) if 0 < size < math.inf else 2
        if value >= _RATIO_WITHOUT_DECIMALS:
            texts.append(statistic(value, 0) if value < _LARGEST_RATIO else f"{value:.1e}")
        elif decimals > _MOST_DECIMALS and not is_near:
            texts.append(f"{value:.1e}")
        else:
            texts.append(statistic(value, min(decimals, _MOST_DECIMALS)))
    return [text.replace("inf", "∞") for text in texts]


def degrees(value: float) -> str:
    """Degrees of freedom: a whole number, or two decimals."""
    return statistic(value, decimals=2).removesuffix(".00")


def pvalue(value: float, alpha: float = 0.05) -> str:
    """A p-value in APA style, as in every table and sentence: ".031" or "<.001".

    It gets more digits where three would hide on which side of `alpha` it lies.
    """
    if math.isnan(value):
        return "n/a"
    if alpha < _SMALL_PVALUE and 0 < value < _SMALL_PVALUE:
        return f"{value:.2e}"
    if value < _SMALL_PVALUE:
        return "<.001"
    if value > 1 - _SMALL_PVALUE:
        return ">.999"
    digits = 4 if round(value, 3) in (*_CUSTOMARY_ALPHAS, alpha) else 3
    while value < alpha <= round(value, digits):
        digits += 1
    return f"{value:.{digits}f}".removeprefix("0")


def apa_pvalue(value: float, alpha: float = 0.05) -> str:
    """As in "p = .031" or "p < .001"."""
    if math.isnan(value):
        return "p not available"
    text = pvalue(value, alpha)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def confidence(alpha: float) -> str:
    """As in "95% CI", with the digits that it takes to stay below 100."""
    digits = max(6, 1 - math.floor(math.log10(alpha)))
    return f"{100 * (1 - alpha):.{digits}g}% CI"


def decimals_for(rows: Iterable[Sequence[float]]) -> int:
    """The decimals for rows of measurements, and no more than show them all exactly.

    The largest row gets three digits, and the smallest at least two. Values that lie close
    together get more, as 100.3 and 100.6 would else seem a whole unit apart.
    """
    rows = [[float(value) for value in row if math.isfinite(value)] for row in rows]
    sizes = [[abs(value) for value in row] for row in rows]
    powers = [math.floor(math.log10(max(row))) for row in sizes if any(row)]
    if not powers:
        return 0
    needed = max(0, _SIGNIFICANT_DIGITS - 1 - max(powers), _SIGNIFICANT_DIGITS - 2 - min(powers))
    values = [value for row in rows for value in row]
    spread = max(values) - min(values)
    needed += sum(0 < spread * 10 ** (needed + more) < _FEWEST_STEPS for more in range(2))
    firsts = [row[0] for row in rows if row]
    needed += needed == 0 and 0 < max(firsts) - min(firsts) < 1
    exact = (n for n in range(needed) if all(math.isclose(v, round(v, n)) for v in values))
    return next(exact, needed)


def measurements(rows: Iterable[Iterable[Any]], decimals: int | None = None) -> list[list[str]]:
    """Rows of values in a variable's own units, all with the same decimals."""
    values = [list(row) for row in rows]
    if not all(isinstance(value, float) for row in values for value in row):
        return [[label(value) for value in row] for row in values]
    places = decimals_for(values) if decimals is None else decimals
    if decimals is None and places > _MOST_DECIMALS:
        return [[f"{v:.3g}" if math.isfinite(v) else number(v) for v in row] for row in values]
    return [[statistic(float(value), places) for value in row] for row in values]


def column(values: Iterable[Any], decimals: int | None = None) -> list[str]:
    """Measurements, with the decimals that the largest needs."""
    return measurements([values], decimals)[0]


def with_limits(
    rows: Iterable[Iterable[Any]], decimals: int | None = None, *, missing: str = "n/a"
) -> list[str]:
    """Rows of (estimate, lower, upper) as "2.5 [1.0, 4.0]", all with the same decimals."""
    values = [list(row) for row in rows]
    cells = []
    for row, texts in zip(values, measurements(values, decimals), strict=True):
        lacks = [value != value for value in row]  # NaN, or a missing time.
        estimate, lower, upper = (
            missing if gap else text for gap, text in zip(lacks, texts, strict=True)
        )
        cells.append(estimate if lacks[1] else f"{estimate} [{lower}, {upper}]")
    return cells


def as_cell(texts: Sequence[str]) -> str:
    """An estimate and its limits, or as much of that as there is."""
    if len(texts) == 3:
        return "{} [{}, {}]".format(*texts)
    return texts[0] if texts else "n/a"


def counts(values: Iterable[int]) -> list[str]:
    return [f"{value:,}" for value in values]


def percents(shares: Iterable[float]) -> list[str]:
    return [percent(share, 1) for share in shares]


def percent(share: float, decimals: int = 0) -> str:
    """As in "27%", with more decimals where it would else read as none or all."""
    while 0 < share < 1 and round(100 * share, decimals) in (0, 100):
        decimals += 1
    return f"{statistic(100 * share, decimals)}%"


def count_and_percent(number: float, total: float) -> str:
    """As in "14 (27%)". A mean over imputations may not be whole."""
    whole = f"{number:,.1f}".removesuffix(".0")
    return f"{whole} ({percent(number / total)})" if total else "n/a"


def arrangements(number: int) -> str:
    """A count of arrangements, which may be beyond the range of a float."""
    return str(number) if number < _LARGEST_IN_FULL else f"{Decimal(number):.2e}"


def scores_name(rule: str) -> str:
    return f"{_SCORE_NAMES.get(rule, rule)} scores"


def capitalised(text: str) -> str:
    """To start a sentence. Unlike str.capitalize, it leaves the other letters alone."""
    return text[0].upper() + text[1:]


def uncapitalised(heading: str) -> str:
    """One of our headings, for the middle of a sentence."""
    return heading[0].lower() + heading[1:]


def label(value: object) -> str:
    """A level as text. Outer spaces, which a table would hide, get quotes around them."""
    if isinstance(value, tuple):
        return ", ".join(map(label, value))
    text = str(as_typed(value))
    if isinstance(value, datetime | timedelta):
        text = text.removesuffix(" 00:00:00")
    return visible(text if text == text.strip() else f"'{text}'")


def grade(value: object) -> str:
    """A value of a scale, where 3.0 is grade 3 and True is a yes."""
    if isinstance(value, bool | np.bool_):
        return "Yes" if value else "No"
    return label(int(value) if isinstance(value, float) and value.is_integer() else value)


def visible(text: str) -> str:
    """Text with line breaks and other control characters spelt out."""
    if text.isprintable():
        return text
    return "".join(map(_spell_out, text))


def _spell_out(character: str) -> str:
    if unicodedata.category(character) in _HIDDEN_CATEGORIES or character in _NOT_IN_XML:
        return repr(character).strip("'")
    return character
