"""Turning what a caller passes to `cumulative` into checked arrays, or an error that names it."""

import itertools
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cdspark import baselines, outcomes
from cdspark.errors import InputError
from cdspark.maths.toolbox.records import Array

# The option that each argument with one column stands for.
ROLES = {
    "responses": "response",
    "weights": "weight",
    **{name: name for name in ("cluster", "count", "trials", "exposure", "along", "challenger")},
}
_ARRAYS = ("scores", *ROLES, "members", "against", "within")
# What an error calls each of the optional numbers.
_NUMBERS = {
    "weights": "weights",
    "count": "counts",
    "trials": "trials",
    "exposure": "exposures",
    "along": "values of along",
    "challenger": "challenger's predictions",
}


def is_time(values: Any) -> bool:
    """Whether these are dates or times, as NumPy's, pandas' or Python's own."""
    if pd.api.types.is_datetime64_any_dtype(values):
        return True
    if np.ndim(values) != 1 or getattr(getattr(values, "dtype", None), "kind", "O") != "O":
        return False
    known = pd.Series(values, dtype=object).dropna()
    return pd.api.types.infer_dtype(known) in ("date", "datetime", "datetime64")


def name_of(values: Any, otherwise: str) -> str:
    name = getattr(values, "name", None)
    return name if isinstance(name, str) and name else otherwise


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
        since = pd.to_datetime(pd.Series(values), utc=True) - pd.Timestamp(0, tz="UTC")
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


class Arguments:
    """The arrays that were passed, each under the key by which `Options` names it."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self._given = {name: arguments[name] for name in _ARRAYS if arguments[name] is not None}
        scores = columns(arguments["scores"], "scores", "score", "covariate")
        within = columns(arguments["within"], "strata", "stratum", "category")
        self.scores = tuple(f"score {index}" for index in range(len(scores)))
        self.within = tuple(f"within {index}" for index in range(len(within)))
        keys = (*self.scores, *self.within)
        self._values = self._given | dict(
            zip(keys, (*scores.values(), *within.values()), strict=True)
        )
        # What sentences and plots call each key.
        self.called = dict(zip(keys, (*scores, *within), strict=True))
        self.called |= {name: name_of(arguments[name], role) for name, role in ROLES.items()}
        self.called |= {"members": "the members", "against": "the others"}
        self.times = [key for key in (*self.scores, "along") if is_time(self._values.get(key))]

    def has(self, name: str) -> bool:
        return name in self._given

    def checked(self, may_be_strata: bool) -> dict[str, Any]:
        """Equally long arrays: numbers as floats, subpopulations as masks, and labels as given."""
        values = self._values
        advice = " If they name categories, pass them as within." * may_be_strata
        found = {key: numbers(values[key], "scores", advice=advice) for key in self.scores}
        size = len(
            found[self.scores[0]] if found else numbers(values.get("responses"), "responses")
        )
        if note := note_on_indexes(self._given, size):
            logging.getLogger("cdspark").warning("%s", note)
        found["responses"] = numbers(values.get("responses"), "responses", size)
        found |= {
            key: numbers(values[key], role, size) for key, role in _NUMBERS.items() if self.has(key)
        }
        found |= {
            key: mask(values[key], size, key) for key in ("members", "against") if self.has(key)
        }
        labels = dict.fromkeys(self.within, "strata") | {"cluster": "clusters"}
        for key in filter(values.__contains__, labels):
            _check_shape(values[key], labels[key], size)
            found[key] = values[key]
        return found
