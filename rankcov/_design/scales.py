"""The order that labels themselves imply, by their words or by their amounts and units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rankcov._design.levels import DAYS_IN_UNIT

# From low to high. Words that are joined by a slash stand level.
_SCALES = (
    "no/zero, lowest/very low/ultra low/min/minimum, low/lower/lo/l, "
    "medium/med/mid/middle/moderate/intermediate/average/normal/standard/m, high/higher/hi/h, "
    "very high/highest/max/maximum",
    "no/absent/normal/healthy, minimal/trace, mild/slight/minor/light/some, moderate/medium, "
    "marked/major/severe/heavy/vigorous/strong, very severe/extreme/critical",
    "very poor, poor/bad, fair, good, very good, excellent",
    "never/no/non, rarely/seldom, occasional/occasionally/sometimes, "
    "often/frequent/frequently/regular, usually, always",
    "never/no/non, former/ex/past, current",
    "never, yearly, monthly, weekly, daily",
    "strongly disagree, disagree, neutral, agree, strongly agree",
    "much worse, worse, same/unchanged, better/improved, much better",
    "small/short, medium, large/long/tall",
    "early, mid/middle, late",
    "infant, child, adolescent/teen/young, adult/middle aged, elderly/old/senior",
    "underweight, normal/normal weight, overweight, obese",
    "quarter, half, full/single/standard, double, triple",
    "first/primary, second/secondary, third/tertiary, fourth, fifth",
    "one/once, two/twice, three, four, five, six",
    "no, maybe/perhaps, yes",
    "rural, suburban, urban",
    "i, ii, iii, iv, v, vi, vii, viii, ix, x",
    "jan/january, feb/february, mar/march, apr/april, may, jun/june, jul/july, aug/august, "
    "sep/september, oct/october, nov/november, dec/december",
)
_HEIGHTS = [
    {word: height for height, level in enumerate(scale.split(", "), 1) for word in level.split("/")}
    for scale in _SCALES
]
# These stand at zero on any scale.
_NOTHING = re.compile(
    r"\b(?:placebo|pbo|vehicle|sham|saline|untreated|none|control|ctrl|baseline|screening)\b"
)
_AFTERWARDS = re.compile(r"follow|end\b")
_GRAMS = {"kg": 1e3, "g": 1, "gram": 1, "mg": 1e-3, "μg": 1e-6, "ug": 1e-6, "mcg": 1e-6, "ng": 1e-9}
_LITRES = {"l": 1, "dl": 0.1, "ml": 1e-3, "μl": 1e-6, "ul": 1e-6}
_MOLAR = {"m": 1, "mm": 1e-3, "μm": 1e-6, "um": 1e-6, "nm": 1e-9, "pm": 1e-12}
_METRES = {"km": 1e3, "m": 1, "cm": 0.01, "mm": 1e-3}
_UNITS = (_GRAMS, _LITRES, _MOLAR, _METRES, DAYS_IN_UNIT)

_WORD = re.compile(r"[^\W\d_]+")
_AMOUNT = re.compile(r"((?:(?<![\w-])-)?(?:\d+(?:[.,]\d+)*|(?<!\w)\.\d+)(?:e-?\d+)?)(?:/(\d+))?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_OF_RANGES = re.compile(r"\b(?:to|and|or|than|over|above|more|older|plus|under|below|less|up)\b")
# "<18" stands below "18-64", and ">64" above "64".
_BOUNDS = {-1: re.compile(r"<|≤|under|below|less|up to"), 1: re.compile(r">|over|above|more")}


class Reading(NamedTuple):
    """A sort key for each label. Numbers with no unit `may_be_names`, as in "Site 3"."""

    heights: list[tuple[float, int]]
    may_be_names: bool = False

    @property
    def rises(self) -> bool:
        return self.heights == sorted(self.heights)

    @property
    def falls(self) -> bool:
        return self.heights == sorted(self.heights, reverse=True)


def read_scale(labels: Sequence[str]) -> Reading | None:
    """Where the labels stand on one scale, or None if they do not say."""
    texts = [label.casefold().replace("_", " ").strip() for label in labels]
    ends = {}
    for k, label in enumerate(texts):
        if not _AMOUNT.search(label) and (_NOTHING.search(label) or _AFTERWARDS.match(label)):
            ends[k] = (0.0 if _NOTHING.search(label) else float("inf"), 0)
    others = [label for k, label in enumerate(texts) if k not in ends]
    reading = Reading([(1.0, 0)] * len(others))
    if len(others) > 1:
        found = _by_amounts(others) or _by_words(others)
        if found is None:
            return None
        reading = found
    rest = iter(reading.heights)
    return reading._replace(heights=[ends.get(k) or next(rest) for k in range(len(texts))])


def _own_words(labels: Sequence[str]) -> list[str]:
    """Each label's words, less those that all have, as "dose" in "Low dose" and "High dose"."""
    words = [_WORD.findall(label) for label in labels]
    shared = set(words[0]).intersection(*words)
    return [" ".join(word for word in own if word not in shared) for own in words]


def _by_words(labels: Sequence[str]) -> Reading | None:
    if len({tuple(_AMOUNT.findall(label)) for label in labels}) > 1:  # As years beside months.
        return None
    plain = [" ".join(_WORD.findall(label)) for label in labels]
    bare = [re.sub(r" (?:dose|smoker|risk)$", "", label) for label in plain]
    own = _own_words(labels)
    for words in (bare, own):
        for heights in _HEIGHTS:
            if all(word in heights for word in words):
                return Reading([(heights[word], 0) for word in words])
    if all(len(word) == 1 for word in own):
        return Reading([(ord(word), 0) for word in own], may_be_names=True)
    return None


def _by_amounts(labels: Sequence[str]) -> Reading | None:
    found = [match for label in labels if (match := _AMOUNT.search(label))]
    # A dilution of 1:1000 is less than 1:10.
    is_ratio = any(re.search(r"\d ?: ?\d", label) for label in labels)
    if len(found) < len(labels) or is_ratio:
        return None
    try:
        numbers = [_value(match) for match in found]
    except (ValueError, ZeroDivisionError):  # A date, or the number of a section.
        return None
    sides = [sum(s for s, bound in _BOUNDS.items() if bound.search(label)) for label in labels]
    words = [_words_beside(label) for label in labels]
    # Zero is the same in any unit, and often has none.
    measured = [k for k, number in enumerate(numbers) if number]
    for units in _UNITS:
        names = [_unit_of(label, is_time=units is DAYS_IN_UNIT) for label in labels]
        if measured and all(names[k] in units for k in measured):
            sizes = [n * units.get(name, 0) for n, name in zip(numbers, names, strict=True)]
            # Other words, as in "5 mg twice daily", may outweigh the amount.
            others = {tuple(word for word in words[k] if word != names[k]) for k in measured}
            heights = list(zip(sizes, sides, strict=True))
            if len(others) > 1 and len(set(heights)) < len(heights):
                return None
            return Reading(heights, may_be_names=len(others) > 1)
    # As in "1 none", "2 some" and "3 lots".
    are_codes = sorted(numbers) == [min(numbers) + k for k in range(len(numbers))]
    if are_codes or len({tuple(words[k]) for k in measured}) == 1:
        return Reading(list(zip(numbers, sides, strict=True)), may_be_names=True)
    return None


def _words_beside(label: str) -> list[str]:
    """In the singular, and less those that only make a range."""
    words = _WORD.findall(_OF_RANGES.sub("", _AMOUNT.sub(" ", label)))
    return [word.removesuffix("s") for word in words]


def _unit_of(label: str, *, is_time: bool) -> str:
    """The word after the amount or range; for a time, else the word before, as in "Week 4"."""
    amounts = list(_AMOUNT.finditer(label))
    start, end = amounts[0].start(), amounts[-1].end()
    if _words_beside(label[start:end]) or label[end:].lstrip().startswith(("/", "per ")):
        return ""  # Several amounts, or a rate.
    before, after = _words_beside(label[:start]), _words_beside(label[end:])
    if is_time and before and before[-1] in DAYS_IN_UNIT and len(before[-1]) > 1:
        return before[-1]
    return after[0] if after else ""


def _value(match: re.Match[str]) -> float:
    """With commas between thousands, a decimal comma, or a denominator."""
    digits = match[1].replace(",", "" if _THOUSANDS.fullmatch(match[1]) else ".")
    return float(digits) / float(match[2] or 1)


def is_control(label: str) -> bool:
    return bool(_NOTHING.search(label.casefold()))
