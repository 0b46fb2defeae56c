"""The medians and shares of a screen with effects, as they are printed."""

from typing import Any

import pandas as pd

from rankcov import _formats as formats
from rankcov._reports.attrs import level_of, plain
from rankcov._reports.labels import Labels, group_label
from rankcov._reports.style import Style


def with_printed_medians(frame: pd.DataFrame, labels: Labels, style: Style) -> pd.DataFrame:
    """A screen with effects, in a paper's order. Each outcome has its own units and decimals."""
    attrs = frame.attrs
    headings = {
        f"median[{formats.label(group)}]": (
            f"Median, {group_label(labels, [attrs['group']], group)}"
        )
        for group in screened_groups(frame, labels)
        if f"median[{formats.label(group)}]" in frame
    }
    if not headings:
        return frame
    rows = frame[list(headings)].itertuples(index=False, name=None)
    cells = [
        shares if len(shares) == len(headings) else formats.column(row, style.digits)
        for shares, row in zip(_shares(frame), rows, strict=True)
    ]
    medians = pd.DataFrame(cells, columns=list(headings.values()), dtype=object)
    rest = frame.drop(columns=[*headings, "vr", "df_num", "df_denom"], errors="ignore")
    order = sorted(
        rest.columns, key=lambda name: (name != "nobs") + (name in ("pvalue", "pvalue_adj"))
    )
    rest = rest[order]
    for k, heading in enumerate(medians.columns):
        rest.insert(int("nobs" in rest) + k, heading, medians[heading].to_numpy())
    rest.attrs = {**attrs, "printed": list(headings.values())}
    return rest


def screened_groups(frame: pd.DataFrame, labels: Labels) -> list[Any]:
    """Those of a screen with effects."""
    return [level_of(group, labels) for group in frame.attrs.get("groups", ())]


def _shares(frame: pd.DataFrame) -> list[list[str]]:
    """Each row's, if its outcome has two values. A row that was renamed is known by its numbers."""
    shares, known = plain(frame.attrs.get("shares", {})), frame.attrs.get("share_rows", {})
    names = list(map(formats.label, frame.index))
    columns = [column for column in ("pvalue", "prob") if column in frame]
    owners: dict[tuple[float, ...], list[str]] = {}
    for name, numbers in known.items():
        owners.setdefault(tuple(numbers.get(column) for column in columns), []).append(name)
    found = [owners.get(row, []) for row in frame[columns].itertuples(index=False, name=None)]
    if not any(found):  # The numbers were rounded or left out.
        return [shares.get(name, []) for name in names]
    made = []
    for name, matches in zip(names, found, strict=True):
        is_own = name in matches or (name in shares and name not in known)
        made.append(shares[name] if is_own else shares[matches[0]] if len(matches) == 1 else [])
    return made
