"""What a column of text or Python objects holds: numbers, labels, or spoilt numbers."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from functools import reduce
from numbers import Integral, Real
from typing import Any

import numpy as np

from rankcov._design.rounding import INT64_LIMIT, MAX_EXACT_INTEGER
from rankcov._messages import MAX_CHOICES, MAX_EXAMPLES, some
from rankcov._types import Array

_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.I)
# Such as "1,5", "1'000" and "1 000.5".
_WITH_SEPARATORS = re.compile(
    r"[+-]?(?:(?:\d[\d.'\s]*)?[,'\s]\d[\d.,]*(?:e[+-]?\d+)?|[1-9]\d{0,2}(?:\.\d{3}){2,})", re.I
)
_POINTS_BETWEEN_THOUSANDS = re.compile(r"[+-]?\d{1,3}\.\d{3}[.,]")
_COMMAS_BETWEEN_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
# Such as "<0.93", "< LOD", "BLQ" and "ND".
_NOT_DETECTED = re.compile(r"n\.? ?d\.?", re.I)
_BELOW_A_LIMIT = re.compile(
    rf"[<≤].*|b[dlq]{{2}}|l?lo[dq]|below .*|not detected|undetect\w+|{_NOT_DETECTED.pattern}", re.I
)
_AS_PATTERN = dict.fromkeys("<≤", "^ *[<≤].*") | dict.fromkeys(">≥", "^ *[>≥].*")
_ABOVE_A_LIMIT = re.compile(r"[>≥].*|alq|uloq|tntc|above .*", re.I)
# Such as "$12", "12%" and "3.5 kg".
_WITH_UNIT = re.compile(r"[^\w]{0,3}\d[\d.,]*\s*[^\d]{0,8}")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(?:\d{1,4}([-/.])\d{1,2}\1\d{1,4}"  # 2024-01-31, 31/1/24
    rf"|\d{{1,2}}[-\s]?{_MONTH}[-\s]?\d{{2,4}}"  # 31JAN2024
    rf"|{_MONTH}\s\d{{1,2}},?\s\d{{4}}"  # January 31, 2024
    r"|(?:19|20)\d\d-(?:0\d|1[0-2])"  # 2024-01
    r"|\d+:\d\d(?::\d\d)?)"  # 12:30:00
    r"(?:[T\s].*)?",  # A time or a zone may follow.
    re.I,
)
# Any other spelling of a date: a year beside a month's name or a quarter, or a time of day.
_PART_OF_A_DATE = re.compile(
    rf"\d\W*(?:st|nd|rd|th)?\W*(?:of )?{_MONTH}\W*\d"
    rf"|(?<![a-z]){_MONTH}\W*(?:\d\d?\D+)?\d\d(?:\d\d)?\b"
    r"|(?:19|20)\d\d\W?[qmw]\d|\bq[1-4]\W?(?:19|20)\d\d|\d\d?[/.](?:19|20)\d\d\b|\d:\d\d|\d年",
    re.I,
)
# Characters of no width, which come along when text is pasted from a web page.
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))
# More levels than this of "12%" or "3.5 kg" are measurements; fewer may be doses.
_MOST_DOSES = 12
# Longer runs of digits are read as floats: as integers they could overflow a double later on.
_MAX_INTEGER_LENGTH = 299


def without_invisibles(label: str) -> str:
    return label if label.isascii() else label.translate(_INVISIBLE)


def clean(value: Any) -> Any:
    """Bytes, as from read_sas, as text; and None for blank text and for Stata's missing values."""
    if isinstance(value, bytes):
        try:
            value = value.decode("utf-8")
        except UnicodeDecodeError:
            value = value.decode("latin-1")  # Every byte is a character, so no two labels merge.
    if isinstance(value, str):
        return value if without_invisibles(value).strip() else None
    return None if type(value).__name__ == "StataMissingValue" else value


def looks_like_a_date(label: str) -> bool:
    return bool(_DATE.fullmatch(label.strip()) or _PART_OF_A_DATE.search(label))


def to_number(value: Any) -> int | float | None:
    """The number that a value stands for, or None. Whole numbers stay exact."""
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(text):
            return None
        is_whole = len(text) <= _MAX_INTEGER_LENGTH and text.lstrip("+-").isdecimal()
        return int(text) if is_whole else float(text)
    if isinstance(value, Integral | np.bool_):
        return int(value)
    if isinstance(value, Decimal) and math.isfinite(value) and value == int(value):
        return int(value)
    return float(value) if isinstance(value, Real | Decimal) else None


def number_array(numbers: Sequence[Any]) -> Array:
    """Numbers in the narrowest array type that holds them all exactly."""
    whole = [abs(number) for number in numbers if isinstance(number, int)]
    largest = max(whole, default=0)
    if len(whole) == len(numbers) and largest < INT64_LIMIT:
        return np.array(numbers, dtype=np.int64)
    return np.array(numbers, dtype=float if largest <= MAX_EXACT_INTEGER else object)


def spoilt_numbers(name: str, values: Sequence[Any], numbers: Sequence[Any]) -> str:
    """Why distinct values that were probably meant as numbers or dates cannot be ranked.

    `numbers` has `to_number` of each value. The answer is empty if they look like real labels.
    """
    texts = [value for value, number in zip(values, numbers, strict=True) if number is None]

    def matching(pattern: re.Pattern[str]) -> list[Any]:
        return [text for text in texts if pattern.fullmatch(str(text).strip())]

    dates = matching(_DATE)
    if len(dates) > len(values) / 2:
        if strays := [value for value in values if not _DATE.fullmatch(str(value).strip())]:
            return (
                f"{name!r} has other things among its dates: {some(strays)}. Correct them, and "
                'convert it with pandas.to_datetime; errors="coerce" makes them missing.'
            )
        return (
            f"{name!r} holds dates or times as text, such as {some(dates[:MAX_EXAMPLES])}. "
            "Convert it with pandas.to_datetime, with a format=, or pandas.to_timedelta."
        )
    if separated := matching(_WITH_SEPARATORS):
        return _separator_advice(name, values, separated)
    if len(texts) < len(values):
        if remedy := limit_remedy(name, values):
            return f"{name!r} has text among its numbers: {some(texts)}. {remedy}"
        return (
            f"{name!r} has text among its numbers: {some(texts)}. Replace the text with numbers, "
            "or with missing values (na_values= in read_csv)."
        )
    with_units = matching(_WITH_UNIT)
    if len(with_units) > max(_MOST_DOSES, len(values) / 2):
        return (
            f"{name!r} holds numbers with units or symbols, such as "
            f"{some(with_units[:MAX_EXAMPLES])}. Strip those and convert it with pandas.to_numeric."
        )
    return ""


def _separator_advice(name: str, values: Sequence[Any], separated: list[str]) -> str:
    """One cell that is no number makes pandas leave the whole column as text."""
    cells = [cell.strip() for cell in separated]
    if any(map(_POINTS_BETWEEN_THOUSANDS.match, cells)):
        options, replacements = 'decimal="," and thousands="."', [(".", ""), (",", ".")]
    elif all(map(_COMMAS_BETWEEN_THOUSANDS.fullmatch, cells)):
        options, replacements = 'thousands="," (or decimal=",", if it is one)', [(",", "")]
    elif mark := re.search(r"\d(['\s])\d", "|".join(cells)):
        options, replacements = f"thousands={mark[1]!r}", [(mark[1], ""), (",", ".")]
        options += ' and decimal=","' if any("," in cell for cell in cells) else ""
    else:
        options, replacements = 'decimal=","', [(",", ".")]
    holds = (
        f"{name!r} holds numbers with decimal commas or thousands separators, such as "
        f"{some(separated[:MAX_EXAMPLES])}"
    )
    numeric = set(separated)
    others = [value for value in values if to_number(value) is None and value not in numeric]
    if not others:
        return f"{holds}. Read the file with {options}."
    if remedy := limit_remedy(name, values, replacements):
        return f"{holds}, and also {some(others)}. {remedy}"
    return (
        f"{holds}, and also {some(others)}, which keeps it from being read as numbers. Read the "
        f"file with na_values={{{name!r}: {['', *others[:MAX_CHOICES]]!r}}}, beside {options}."
    )


def limit_remedy(
    name: str, values: Sequence[Any], replacements: Sequence[tuple[str, str]] = ()
) -> str:
    """The line that ties a column's values beyond a limit of detection, or nothing if none is.

    With several limits, "<2" may be above a measured 0.7, so all below the highest limit are tied.
    They get half of it, which the rule on heaps knows for a value that was put in.
    """

    def cleaned(value: Any) -> str:
        return reduce(lambda cell, pair: cell.replace(*pair), replacements, str(value).strip())

    numbers = [number for value in values if (number := to_number(cleaned(value))) is not None]
    texts = [str(value) for value in values if to_number(cleaned(value)) is None]
    codes: dict[str, str] = {}
    masks = ""
    for sign, pattern, operator in ((1, _BELOW_A_LIMIT, "<"), (-1, _ABOVE_A_LIMIT, ">")):
        if not numbers or not (
            beyond := [cell for cell in texts if pattern.fullmatch(cell.strip())]
        ):
            continue
        stated = (to_number(cleaned(cell).lstrip("<≤>≥= ")) for cell in beyond)
        last = min(numbers, key=lambda number: sign * number)
        limit = max(filter(None, stated), key=lambda number: sign * number, default=last)
        filler = f"{limit - sign * (abs(limit) / 2 or 1):.6g}"
        codes |= dict.fromkeys(beyond, filler)
        if sign * last < sign * limit:
            masks += f".mask(lambda v: v {operator} {limit!r}, {filler})"
    if not codes:
        return ""
    if replacements:  # The new values have decimal points, so they go in after the cleaning.
        cleaning = "".join(f".str.replace({old!r}, {new!r})" for old, new in replacements)
        cleaned_codes = {cleaned(cell): code for cell, code in codes.items()}
        replacing = f".str.strip(){cleaning}.replace({cleaned_codes!r})"
    elif len(codes) > MAX_CHOICES:  # Each batch has its own limit.
        patterns = {_AS_PATTERN.get(c.strip()[0], f"^{re.escape(c)}$"): v for c, v in codes.items()}
        replacing = f".replace({patterns!r}, regex=True)"
    else:
        replacing = f".replace({codes!r})"
    column = f"data[{name!r}]"
    remedy = (
        "A value beyond a limit of detection is not missing, and dropping it biases the test. Tie "
        f"all such rows at one end, with {column} = pd.to_numeric({column}.astype(str)"
        f"{replacing}, errors='coerce'){masks}."
    )
    if unclear := [cell for cell in codes if _NOT_DETECTED.fullmatch(cell.strip())]:
        remedy += f' If {some(unclear)} means "not done", make it missing first.'
    if others := [cell for cell in texts if cell not in codes]:
        remedy += (
            f" That makes {some(others)} missing, so correct any true values among them first."
        )
    return remedy
