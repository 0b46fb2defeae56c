"""Flags: what their names and labels say, and blanks that stand for "no". The rules are ours."""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

from rankcov._design import text
from rankcov._design.checks.labels import as_read
from rankcov._design.columns import Column
from rankcov._messages import MAX_CHOICES, Caution, DataCaution, count
from rankcov._types import BoolArray

# Words, also in names such as OS_CNSR, isDead and death28.
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_NEGATION = re.compile(r"\b(?:no|not|non|un|without|free)\b|\b(?:un|non|not)censored")
# "cens" and "censor" are left out: as many data sets use them for the event.
_NO_EVENT = re.compile(r"cnsr|censored|\b(?:is)?alive\b|\bliving\b|\bsurviv(?:ed|or)\b")
_DEATH = re.compile(r"death|mortality|deceased|\b(?:is)?(?:died|dead)\b|\bdth(?:fl)?\b|\bmort\b")
_RECOVERY = re.compile(r"recover|discharged|\bhealed\b|\bcured\b|extubated|\bresolved\b")
_NO = re.compile(r"n|no|none|nil|f|false|absent|negative|(?:no|not|non|without) .*|.* free")
_SYNONYMS = (
    ("yes", "y", "true"),
    ("no", "n", "false"),
    ("dead", "died", "death", "deceased", "expired"),
    ("alive", "living", "survived"),
)
# More blanks than this share, among rows that were followed up, are hardly lost records.
_MANY_BLANKS = 0.1


def _words(name: object) -> str:
    return " ".join(_WORD.findall(str(name))).casefold()


def _affirms(pattern: re.Pattern[str], name: object) -> bool:
    return bool(pattern.search(_words(name)) and not _NEGATION.search(_words(name)))


def says_death(name: object) -> bool:
    return _affirms(_DEATH, name) and not _NO_EVENT.search(_words(name))


def says_no_event(name: object) -> bool:
    words = _words(name)
    is_mixed = _DEATH.search(words) and "cnsr" not in words and "censored" not in words
    return (_affirms(_NO_EVENT, name) and not is_mixed) or words.endswith(
        ("event free", "no event")
    )


def says_recovery(name: object) -> bool:
    return _affirms(_RECOVERY, name)


def is_no(label: object) -> bool:
    """Whether a value of a flag or a status says that nothing happened."""
    return text.to_number(label) == 0 or bool(_NO.fullmatch(_words(label))) or says_no_event(label)


@lru_cache(maxsize=1024)
def meaning(label: str) -> str:
    """One word for all the usual ways to say yes, no, dead or alive. Else the label as it reads."""
    read = as_read(label)
    return next((words[0] for words in _SYNONYMS if read in words), read)


def is_set_by(flag: Column, says: Callable[[object], bool], *, also_by_name: bool = True) -> bool:
    """Whether a computed flag is True just where its one input says so.

    That is `vital == "Dead"` by the input's labels, or `died == 1` by its name.
    """
    if flag.kind != "flag" or len(flag.inputs) != 1 or flag.levels is None:
        return False
    source = flag.inputs[0]
    is_named = also_by_name and says(source.name)
    if source.levels is not None and len(source.levels) > MAX_CHOICES:
        return False
    labels = [] if source.levels is None else source.levels.tolist()
    if not is_named and not any(map(says, labels)):
        return False
    is_true = np.append(flag.levels.to_numpy(dtype=bool), False)[flag.values] & ~flag.missing
    values = source.values[is_true & ~source.missing]
    if labels:
        picked = [labels[code] for code in np.flatnonzero(np.bincount(values))]
    else:
        picked = pd.unique(values)[:MAX_CHOICES].tolist()
    if not picked or np.any(is_true & source.missing):
        return False
    is_yes = [text.to_number(v) == 1 or meaning(str(v)) == "yes" for v in picked]
    return all(map(says, picked)) or (is_named and all(is_yes))


def opposite(flag: Column) -> str:
    """How to write the flag that is True where this one is False."""
    if flag.written.count("==") == 1 and not re.search("[&|~]", flag.written):
        return flag.written.replace("==", "!=")
    return f"~({flag.written})"


def blank_source(column: Column, rows: BoolArray) -> Column:
    """The column itself or, if it was computed, its input that is missing on most of the rows."""
    return max(column.inputs or [column], key=lambda source: np.sum(source.missing & rows))


def may_be_blank_for_no(source: Column, share: float) -> bool:
    """Many blanks, or any in a list of causes that has no word for "none"."""
    if source.kind == "label" and source.levels is not None and not any(map(is_no, source.levels)):
        return True
    return share > _MANY_BLANKS


def with_blanks_as_no(column: Column, source: Column) -> str:
    """The column's term, with the blanks of its source filled."""
    if source.kind == "flag":
        filler = "False"
    elif source.as_numbers() is None:
        filler = '"no"'
    else:
        filler = '"0"' if re.search(r"""['"]\d""", column.written) else "0"
    filled = f"{source.written}.fillna({filler})"
    if column is source:
        return filled
    name = re.escape(source.name)
    mention = rf"""Q\(\s*(['"]){name}\1\s*\)|(?<![\w.'"]){name}(?![\w'"])"""
    return re.sub(mention, lambda _: filled, column.written)


def blank_flag_cautions(column: Column, source: Column) -> list[Caution]:
    """For a covariate or a computed term that loses all the rows where a flag is not set."""
    lost = source.missing & column.missing
    if not lost.any() or source.missing.all() or source.kind == "time":
        return []
    known = source.values[~source.missing]
    if known.min() < known.max():
        return []
    value = known[0] if source.levels is None else source.levels[known[0]]
    if is_no(value) or text.to_number(value) not in (None, 1):
        return []
    return [
        DataCaution(
            f"{source.name!r} has one value and is blank in {count(int(lost.sum()), 'row')}, which "
            f"count as missing. If a blank means no, write {with_blanks_as_no(column, source)}."
        )
    ]
