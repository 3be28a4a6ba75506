"""From what the caller passed to `cumulative`, to checked rows."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cdspark import wording
from cdspark.baselines import FULL_POPULATION
from cdspark.errors import InputError
from cdspark.maths.records import Array, Observations, concatenate


def is_time(values: Any) -> bool:
    return bool(pd.api.types.is_datetime64_any_dtype(values))


def name_of(values: Any, otherwise: str) -> str:
    name = getattr(values, "name", None)
    return name if isinstance(name, str) else otherwise


def note_on_indexes(arguments: Mapping[str, Any], size: int) -> str | None:
    indexes = {
        name: own.index
        for name, own in arguments.items()
        if isinstance(own, pd.Series | pd.DataFrame) and len(own) == size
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


def numbers(values: Any, role: str, size: int | None = None) -> Array:
    _check_shape(values, role, size)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if is_time(values) and role == "scores":
        since = pd.Series(pd.to_datetime(values, utc=True)) - pd.Timestamp(0, tz="UTC")
        return np.asarray(since.dt.total_seconds())
    column = pd.Series(values)
    try:
        if column.dtype.kind in "cmM":
            raise TypeError(f"they have the type {column.dtype}")
        return np.asarray(pd.to_numeric(column).to_numpy(np.float64, na_value=np.nan) + 0.0)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {role} must be numbers: {error}.") from None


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


def covariates(scores: Any) -> dict[str, Any]:
    if np.ndim(scores) != 2:
        return {name_of(scores, "score"): scores}
    table = (
        scores
        if isinstance(scores, pd.DataFrame)
        else pd.DataFrame(scores).add_prefix("covariate ")
    )
    most = FULL_POPULATION.most_scores
    if not 1 <= table.shape[1] <= most or table.columns.has_duplicates:
        raise InputError(
            f"The scores must have 1 to {most} distinct columns, but have the shape {table.shape}."
        )
    return {str(name): table[name] for name in table.columns}


def cluster_codes(cluster: Any, size: int) -> Array:
    """A number for each cluster, whatever the order of the rows, and −1 for none."""
    _check_shape(cluster, "clusters", size)
    # As objects, large integers beside a None stay apart.
    column = pd.Series(cluster, dtype=object if isinstance(cluster, list | tuple) else None)
    return np.asarray(pd.factorize(column, sort=True)[0])


def unit_keys(codes: Array) -> Array:
    return np.where(codes < 0, 2 * np.arange(len(codes)) + 1, 2 * codes)


class Counted(NamedTuple):
    rows: Observations
    # The row that each came from.
    origin: Array


def with_counts(rows: Observations, trials: Array | None, shown: Mapping[str, str]) -> Counted:
    """As `reading.counts.with_counts`, for arrays."""
    origin = np.arange(len(rows))
    if rows.count is None and trials is None:
        return Counted(rows, origin)
    given = {"response": rows.response, "count": rows.count, "trials": trials}
    values = {role: own for role, own in given.items() if own is not None}

    def refuse(is_wrong: Array, problem: str) -> None:
        if is_wrong.any():
            row = int(is_wrong.argmax())
            own = ", ".join(f"{shown[role]} = {values[role][row]:.17g}" for role in values)
            raise InputError(f"{problem}, in the row at position {row} with {own}.")

    for role in values if trials is not None else ["count"]:
        own = values[role]
        is_wrong = (own < 0) | (own > np.floor(own)) | (own > wording.MOST_ROWS)
        refuse(is_wrong, wording.not_a_count(role, shown[role]))
    if trials is not None:
        events, count = rows.response, values.get("count", 1.0)
        refuse(events > trials, wording.too_many_events(shown["response"], shown["trials"]))
        is_known = ~np.isnan(events + trials + count)
        hits = replace(
            rows, response=np.ones(len(rows)), count=np.where(is_known, events * count, 0)
        )
        misses = replace(
            rows,
            response=np.where(np.isnan(events) & ~np.isnan(trials), np.nan, 0.0),
            count=np.where(is_known, trials - events, trials) * count,
        )
        rows, origin = concatenate([hits, misses]), np.tile(origin, 2)
    kept = np.flatnonzero(rows.count != 0)
    return Counted(rows.take(kept), origin[kept])
