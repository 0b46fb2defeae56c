"""The rows lost to missing values: counting them, describing them, and warning of their pattern."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from rankcov._design.columns import Column
from rankcov._design.design import Design, Losses
from rankcov._design.gaps import flags_of, lacks_any
from rankcov._messages import Caution, DataCaution, ValidityCaution, count, quote, some
from rankcov._types import BoolArray, FloatArray, IntArray

NO_GROUP = "(no group)"

# A crossing this large is refused later, so only its first factor is counted.
_MAX_COUNTED_CELLS = 1_000_000
_NAMES_SHOWN = 6
# One group's losses stand out if their share is this far above the others', beyond chance.
_UNEQUAL_SHARES = 0.2
_UNEQUAL_LEVEL = 0.01
# Rows with no group could be a whole group from this share of the mean group's size. Those that
# pandas may have misread are suspect from a smaller share, of all rows.
_LIKE_A_GROUP = 0.5
_LIKE_A_SMALL_GROUP = 0.1
_FEWEST_LIKE_A_GROUP = 3


def count_losses(
    columns: Sequence[Column],
    names: Sequence[str],
    n_factors: int,
    keep: BoolArray,
    subjects: Sequence[Column] = (),
) -> Losses:
    """The response comes first among the columns, and the factors next."""
    factors = list(columns[1 : 1 + n_factors])
    levels = [factor.levels for factor in factors if factor.levels is not None]
    if math.prod(map(len, levels)) > _MAX_COUNTED_CELLS:
        factors, levels = factors[:1], levels[:1]
    shape = [len(level) for level in levels]
    n_cells = math.prod(shape)
    cell = np.zeros(len(keep), dtype=np.intp)
    for factor, size in zip(factors, shape, strict=True):
        cell = cell * size + factor.values
    for factor in factors:
        cell[factor.missing] = n_cells

    def by_cell(rows: BoolArray | IntArray | slice) -> IntArray:
        return np.bincount(cell[rows], minlength=n_cells + 1)

    sizes = by_cell(slice(None))
    seen = np.flatnonzero(sizes[:-1])
    shown = np.append(seen, n_cells)
    incomplete = [k for k, column in enumerate(columns) if column.missing.any()]
    codes = np.unravel_index(seen, shape)
    return Losses(
        columns=tuple(names[k] for k in incomplete),
        cells=tuple(level[code] for level, code in zip(levels, codes, strict=True)),
        missing=np.array([by_cell(columns[k].missing)[shown] for k in incomplete]),
        dropped=by_cell(~keep)[shown],
        sizes=sizes[shown],
        subjects=by_cell(_lost_subjects(subjects, keep, cell))[shown] if subjects else None,
    )


def _lost_subjects(subjects: Sequence[Column], keep: BoolArray, cell: IntArray) -> IntArray:
    """A row of each subject who has none left. It is one in a cell, if there is such a row."""
    rows = np.flatnonzero(~np.logical_or.reduce([column.missing for column in subjects]))
    subject, *others = (column.values[rows].astype(np.int64) for column in subjects)
    for labels in others:
        subject, _ = pd.factorize(subject * (labels.max() + 1) + labels)
    lost = np.flatnonzero(np.bincount(subject, keep[rows])[subject] == 0)
    lost = lost[np.argsort(cell[rows[lost]], kind="stable")]
    return np.asarray(rows[lost[np.unique(subject[lost], return_index=True)[1]]])


def _cell_labels(cells: Sequence["pd.Index[Any]"]) -> list[Any]:
    return cells[0].tolist() if len(cells) == 1 else list(zip(*cells, strict=True))


def dropped_frame(design: Design, used_cells: "pd.Index[Any]") -> pd.DataFrame:
    """A row for each column with missing values, and a column for each group or cell."""
    losses = design.losses
    if losses is None:
        labels = used_cells.to_flat_index().tolist()
        names: Sequence[str] = []
        counts = np.zeros((0, len(labels) + 1), dtype=int)
        if design.n_dropped:  # Results stored before the losses were counted.
            names = ["(not recorded)"]
            counts = np.array([[0] * len(labels) + [design.n_dropped]])
    else:
        labels, names, counts = _cell_labels(losses.cells), losses.columns, losses.missing
    if counts[:, -1].any():
        labels.append(NO_GROUP)
    title = ":".join(factor.name for factor in design.factors)
    return pd.DataFrame(
        counts[:, : len(labels)],
        index=pd.Index(list(names), name="missing", dtype=object),
        columns=pd.Index(labels, name=title, tupleize_cols=False),
        copy=True,
    )


def describe_rows(design: Design) -> str:
    """As in "52 used, 8 dropped (missing: 5 in 'y', 3 in 'x'; by arm: 6 of 30 in 'a', ...)"."""
    description = f"{design.nobs:,} used, {design.n_dropped:,} dropped"
    losses = design.losses
    if losses is not None:
        parts = [f"missing: {_by_column(losses)}"]
        for position, factor in enumerate(design.factors[: len(losses.cells)]):
            labels, dropped, sizes = _by_level(losses, position)
            shares = [
                f"{dropped[k]:,} of {sizes[k]:,} in {quote(labels[k])}"
                for k in np.flatnonzero(dropped).tolist()
            ]
            if shares:
                parts.append(f"by {factor.name}: {_first_few(shares)}")
        description += f" ({'; '.join(parts)})"
    if flags := flags_of(design):
        by_column = [f"{flag.codes.sum():,} in {name!r}" for flag in flags for name in flag.sources]
        description += (
            f", {lacks_any(design).sum():,} kept by a missing indicator ({_first_few(by_column)})"
        )
    if design.n_excluded:
        description += f", {design.n_excluded:,} outside the subset"
    return description


def _by_column(losses: Losses) -> str:
    totals = losses.missing.sum(axis=1)
    return _first_few(
        [f"{n:,} in {name!r}" for name, n in zip(losses.columns, totals, strict=True)]
    )


def _first_few(parts: Sequence[str]) -> str:
    if len(parts) > _NAMES_SHOWN:
        parts = [*parts[:_NAMES_SHOWN], f"and {len(parts) - _NAMES_SHOWN:,} more"]
    return ", ".join(parts)


def _by_level(losses: Losses, position: int) -> tuple["pd.Index[Any]", IntArray, IntArray]:
    """One factor's levels, with the rows that each lost and the rows that it had."""
    codes, labels = losses.cells[position].factorize()
    dropped = np.bincount(codes, losses.dropped[:-1], len(labels)).astype(int)
    sizes = np.bincount(codes, losses.sizes[:-1], len(labels)).astype(int)
    return pd.Index(labels), dropped, sizes


def lost_by_level(design: Design, position: int, *, subjects: bool) -> dict[Any, int]:
    """The rows or the subjects that each of a factor's levels lost, if that was recorded."""
    losses = design.losses
    if losses is None or position >= len(losses.cells):
        return {}
    if (lost := losses.subjects if subjects else losses.dropped) is None:
        return {}
    labels, numbers, _ = _by_level(replace(losses, dropped=lost), position)
    return dict(zip(labels, numbers.tolist(), strict=True))


def loss_hint(design: Design) -> str:
    """For a refusal that dropped rows may explain: a sentence to add to it, or nothing."""
    losses = design.losses
    if losses is None:
        return ""
    total = design.nobs + design.n_dropped
    verb = "was" if design.n_dropped == 1 else "were"
    hint = (
        f" Of {total:,} rows, {design.n_dropped:,} {verb} dropped (missing: {_by_column(losses)})."
    )
    for name, n_missing in zip(losses.columns, losses.missing.sum(axis=1), strict=True):
        if 2 * n_missing >= total and name != design.response.name:
            return (
                f"{hint} If {name!r} stands only in the first of several rows, as with merged "
                "cells or a subject's first visit, fill it down with .ffill() or "
                ".groupby(subject).ffill()."
            )
    return hint


def loss_cautions(design: Design, within: Collection[int] = ()) -> list[Caution]:
    """Groups that vanish, or lose far more than the others.

    Later visits always lose more, so the factors at the positions `within` are let off that.
    """
    losses = design.losses
    if losses is None:
        return []
    cautions: list[Caution] = []
    for position, factor in enumerate(design.factors[: len(losses.cells)]):
        labels, dropped, sizes = _by_level(losses, position)
        gone = dropped == sizes
        if gone.any():
            in_those = np.append(losses.cells[position].isin(labels[gone]), False)
            emptiest = losses.columns[losses.missing[:, in_those].sum(axis=1).argmax()]
            cautions.append(
                DataCaution(
                    f"All {count(int(sizes[gone].sum()), 'row')} of {some(labels[gone])} in "
                    f"{factor.name!r} were dropped, mostly for want of {emptiest!r}, so the test "
                    "compares only the other groups. Fill those values or leave that column out; "
                    "see the results' `dropped`."
                )
            )
        if position not in within:
            cautions += _unequal_losses(factor.name, labels[~gone], dropped[~gone], sizes[~gone])
    return cautions


def excess_losses(dropped: IntArray, sizes: IntArray, n_outcomes: int = 1) -> FloatArray:
    """Each group's z if it loses far more than the rest, and else 0. Groups are on the last axis.

    It is the z test of two shares, with Bonferroni's correction for the groups and the outcomes.
    """
    total, total_dropped = sizes.sum(), dropped.sum(axis=-1, keepdims=True)
    pooled = total_dropped / total
    excess = dropped / sizes - (total_dropped - dropped) / (total - sizes)
    # With Yates's correction, or one lost row would make a tiny group stand out.
    allowance = 1 / sizes + 1 / (total - sizes)
    with np.errstate(divide="ignore"):  # No row is lost, or all are.
        z = (excess - allowance / 2) / np.sqrt(pooled * (1 - pooled) * allowance)
    beyond_chance = n_outcomes * len(sizes) * special.ndtr(-z) < _UNEQUAL_LEVEL
    stands_out = beyond_chance & (excess >= _UNEQUAL_SHARES) & (dropped >= _FEWEST_LIKE_A_GROUP)
    return np.where(stands_out, z, 0)


def _unequal_losses(
    name: str, labels: "pd.Index[Any]", dropped: IntArray, sizes: IntArray
) -> list[Caution]:
    if len(sizes) < 2 or not (z := excess_losses(dropped, sizes)).any():
        return []
    k = int(z.argmax())
    rest = (dropped.sum() - dropped) / (sizes.sum() - sizes)
    return [
        ValidityCaution(
            f"The group {quote(labels[k])} of {name!r} lost {dropped[k]:,} of its {sizes[k]:,} "
            f"rows to missing values ({dropped[k] / sizes[k]:.0%}), and the others {rest[k]:.0%}. "
            "If the loss has to do with the outcome, the test of the rows left is biased. See the "
            "results' `dropped`, and consider imputing them or giving them the worst rank."
        )
    ]


def unlabelled_cautions(design: Design, blank: Sequence[bool]) -> list[Caution]:
    """Many rows with no group. `blank` marks the factors whose gaps came as blank text.

    pandas reads the text "None" or "NA" as missing, which can take a whole arm away.
    """
    losses = design.losses
    if losses is None:
        return []
    cautions: list[Caution] = []
    for position, factor in enumerate(design.factors[: len(losses.cells)]):
        if factor.name not in losses.columns:
            continue
        labels, _, sizes = _by_level(losses, position)
        n_missing = int(losses.missing[losses.columns.index(factor.name)].sum())
        # Rows with no response either are only the empty lines of a spreadsheet.
        others = [k for k, column in enumerate(losses.columns) if column != factor.name]
        n_otherwise_whole = n_missing - losses.missing[others, -1].max(initial=0)
        enough = _LIKE_A_GROUP * sizes.mean()
        advice = "If it stands only in the first of several rows, fill it down with .ffill()."
        if not blank[position] and pd.api.types.infer_dtype(labels) == "string":
            enough = min(enough, _LIKE_A_SMALL_GROUP * losses.sizes.sum())
            advice += ' If a group is called "None", read the file with keep_default_na=False.'
        if n_otherwise_whole >= max(_FEWEST_LIKE_A_GROUP, enough):
            cautions.append(
                DataCaution(
                    f"{factor.name!r} is missing in {count(n_missing, 'row')}, enough for a group "
                    f"of their own, and they were dropped. {advice} If they belong to no group, "
                    "leave them out with subset=."
                )
            )
    return cautions
