"""Turning what a caller passes for one column into an array, or into an error that names it."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark import baselines, outcomes, wording
from cdspark.errors import InputError
from cdspark.maths.matching.tranches import tranche_bounds, tranche_labels
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, concatenate


def is_time(values: Any) -> bool:
    return bool(pd.api.types.is_datetime64_any_dtype(values))


def name_of(values: Any, otherwise: str) -> str:
    name = getattr(values, "name", None)
    return name if isinstance(name, str) else otherwise


def note_on_indexes(arguments: Mapping[str, Any], size: int) -> str | None:
    indexes = {
        name: values.index
        for name, values in arguments.items()
        if isinstance(values, pd.Series | pd.DataFrame) and len(values) == size
    }
    for (name, index), (other, other_index) in itertools.pairwise(indexes.items()):
        if not index.equals(other_index):
            return (
                f"The {name} and the {other} have different indexes, but are paired by position. "
                "To pair them by index, put them in one DataFrame first."
            )
    return None


def _check_shape(values: Any, role: str, size: int | None) -> None:
    if np.ndim(values) != 1 or size not in (None, len(values)):
        wanted = "one-dimensional" if size is None else f"as long as the scores ({size:,})"
        raise InputError(f"The {role} must be {wanted}, but have the shape {np.shape(values)}.")


def numbers(values: Any, role: str, size: int | None = None, advice: str = "") -> Array:
    _check_shape(values, role, size)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if is_time(values) and role in ("scores", "values of along"):
        since = pd.Series(pd.to_datetime(values, utc=True)) - pd.Timestamp(0, tz="UTC")
        return np.asarray(since.dt.total_seconds())
    column = pd.Series(values)
    try:
        if column.dtype.kind in "cmM":
            raise TypeError(f"they have the type {column.dtype}")
        return np.asarray(pd.to_numeric(column).to_numpy(np.float64, na_value=np.nan) + 0.0)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {role} must be numbers: {error}.{advice}") from None


def mask(members: Any, size: int, role: str = "members") -> Array:
    given = np.asarray(members)
    is_integer = given.dtype.kind in "iu" and given.ndim == 1
    # Indices cannot repeat, so more than two zeros and ones can only be a mask.
    if given.shape == (size,) and (
        given.dtype == bool or not size or (size > 2 and pd.Series(given).isin([0, 1]).all())
    ):
        return given.astype(bool)
    if is_integer and len(np.unique(given)) == len(given) and ((given >= 0) & (given < size)).all():
        return np.isin(np.arange(size), given)
    raise InputError(
        f"{role} must be a boolean mask of length {size:,}, or distinct indices below that."
    )


def columns(values: Any, role: str, one: str, several: str) -> dict[str, Any]:
    """One column or a table of them, by their names; or else called `one`, or `several` 0, 1, …"""
    if values is None:
        return {}
    if np.ndim(values) != 2:
        return {name_of(values, one): values}
    is_named = isinstance(values, pd.DataFrame)
    table = values if is_named else pd.DataFrame(values).add_prefix(f"{several} ")
    most = baselines.named("screen", outcomes.NAMES[0]).most_scores
    if not 1 <= table.shape[1] <= most or table.columns.has_duplicates:
        raise InputError(
            f"The {role} must have 1 to {most} distinct columns, but have the shape {table.shape}."
        )
    return {str(name): table[name] for name in table.columns}


def _as_objects(values: Any) -> pd.Series:
    # As objects, large integers beside a None stay apart.
    return pd.Series(values, dtype=object if isinstance(values, list | tuple) else None)


def strata(within: Iterable[Any], size: int) -> tuple[Array, pa.Table]:
    """Each row's stratum, and the strata's texts as Spark writes them."""
    numbers, texts = np.zeros(size, np.int64), []
    for values in within:
        _check_shape(values, "strata", size)
        codes, distinct = pd.factorize(_as_objects(values))
        shown = [
            str(value).lower() if isinstance(value, bool | np.bool_) else str(value)
            for value in distinct
        ]
        texts.append(pa.array([*shown, None], pa.string()).take(codes % (len(shown) + 1)))
        encoded = texts[-1].dictionary_encode(null_encoding="encode").indices.to_numpy()
        numbers = Groups(numbers * size + encoded).codes
    rows = Groups(numbers).any(np.arange(size))
    return numbers, pa.table({str(index): text.take(rows) for index, text in enumerate(texts)})


def tranches(along: Array, rows: Array) -> Array:
    """Each row's label. `rows` has how many usable rows it stands for."""
    seen = rows > 0
    bounds = tranche_bounds(along[seen], rows[seen])
    return np.array(tranche_labels(len(bounds) + 1), object)[bounds.searchsorted(along, "right")]


def cluster_codes(cluster: Any, size: int) -> Array:
    """A number for each cluster, whatever the order of the rows, and −1 for none."""
    _check_shape(cluster, "clusters", size)
    return np.asarray(pd.factorize(_as_objects(cluster), sort=True)[0])


def unit_keys(codes: Array) -> Array:
    return np.where(codes < 0, 2 * np.arange(len(codes)) + 1, 2 * codes)


class Counted(NamedTuple):
    rows: Observations
    # The row that each came from.
    origin: Array


def with_counts(rows: Observations, trials: Array | None, shown: Mapping[str, str]) -> Counted:
    """As `reading.columns.frequencies.with_counts`, for arrays."""
    origin = np.arange(len(rows))
    if rows.frequency is None and trials is None:
        return Counted(rows, origin)
    given = {"response": rows.response, "count": rows.frequency, "trials": trials}
    values = {role: column for role, column in given.items() if column is not None}

    def refuse(is_wrong: Array, problem: str) -> None:
        if is_wrong.any():
            row = int(is_wrong.argmax())
            example = ", ".join(f"{shown[role]} = {values[role][row]:.17g}" for role in values)
            raise InputError(f"{problem}, in the row at position {row} with {example}.")

    for role in values if trials is not None else ["count"]:
        column = values[role]
        is_wrong = (column < 0) | (column > np.floor(column)) | (column > wording.MOST_ROWS)
        refuse(is_wrong, wording.not_a_count(role, shown[role]))
    if trials is not None:
        events, count = rows.response, values.get("count", 1.0)
        refuse(events > trials, wording.too_many_events(shown["response"], shown["trials"]))
        is_known = ~np.isnan(events + trials + count)
        hits = replace(
            rows, response=np.ones(len(rows)), frequency=np.where(is_known, events * count, 0)
        )
        misses = replace(
            rows,
            response=np.where(np.isnan(events) & ~np.isnan(trials), np.nan, 0.0),
            frequency=np.where(is_known, trials - events, trials) * count,
        )
        rows, origin = concatenate([hits, misses]), np.tile(origin, 2)
    kept = np.flatnonzero(rows.frequency != 0)
    return Counted(rows.take(kept), origin[kept])
