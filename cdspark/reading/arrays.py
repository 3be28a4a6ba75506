"""Arrays in memory as the plain columns of a question: what `selecting` does for a source."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.errors import InputError
from cdspark.kernels.keyed_rows import IN_GROUP
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.options import Options
from cdspark.options.expressions import Expression
from cdspark.question.deriving import Found, names_of, shape_of
from cdspark.question.roles import Roles
from cdspark.question.shape import Shape
from cdspark.wording import Names


class SelectedArrays(NamedTuple):
    shape: Shape
    # Those of `plan.array_table.ArrayTable`.
    columns: dict[str, Any]
    names: Names
    shown: Mapping[str, str]


class _Keys:
    """Every expression is the key of one array."""

    def text(self, expression: Expression) -> str:
        return str(expression)

    def split(self, expressions: tuple[Expression, ...]) -> tuple[str, ...]:
        return tuple(map(str, expressions))

    def vector(self, scores: Sequence[Expression]) -> str:
        raise InputError("Arrays take one score, not one for each class.")

    def unit(self, cluster: "Expression | tuple[Expression, ...]") -> str:
        return str(cluster)


def _series(values: Any) -> pd.Series:
    # As objects, large integers beside a None stay apart.
    return pd.Series(values, dtype=object if isinstance(values, list | tuple) else None)


def _is_integer(values: Any) -> bool:
    return isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind == "i"


def _labels(values: Any) -> pa.Array:
    """Integers as they are, and anything else as the text that Spark writes for it."""
    if _is_integer(values):
        return pa.array(values, pa.int64())
    codes, distinct = pd.factorize(_series(values))
    texts = [
        str(value).lower() if isinstance(value, bool | np.bool_) else str(value)
        for value in distinct
    ]
    return pa.array([*texts, None], pa.string()).take(codes % (len(texts) + 1))


def _in_either_group(group: Array, against: Array) -> Array:
    if (both := np.flatnonzero(group & against)).size:
        raise InputError(f"The row at position {both[0]} is in both groups.")
    return np.flatnonzero(group | against)


def select_arrays(
    arrays: Mapping[str, Any],
    options: Options,
    called: Mapping[str, str] | None = None,
    times: Collection[str] = (),
) -> SelectedArrays:
    """The plain columns of a question whose options name keys of `arrays`.

    The arrays are equally long. Numbers have NaN where they are missing, and conditions are masks.
    By those keys, `called` has any other name to show, and `times` the numbers that are times.
    """
    roles = Roles(options, _Keys())
    texts = {name: text for name, (_, text) in roles.wanted.items()}
    given = {name: arrays[text] for name, text in texts.items()}
    size = len(given["response"])
    numbers: Columns = {name: np.asarray(given[name], np.float64) + 0.0 for name in roles.numbers}
    labels = [name for name in roles.labels if name not in roles.cluster]
    columns = numbers | {name: _labels(given[name]) for name in labels}
    columns |= {name: np.asarray(given[name], bool) for name in roles.members}
    columns["position"] = np.arange(size)
    if not roles.scores:  # each stratum is then one tie
        columns["score"] = np.zeros(size)
    if roles.cluster:
        # Sorted, so that the order of the rows changes no number.
        columns["cluster"] = pd.factorize(_series(given["cluster"]), sort=True)[0]
    if roles.sides:
        columns[IN_GROUP] = np.asarray(given["group"], bool)
        kept = _in_either_group(columns[IN_GROUP], np.asarray(given["against"], bool))
        columns = {name: column.take(kept) for name, column in columns.items()}

    found = Found(
        {name: (called or {}).get(text, text) for name, text in texts.items()},
        [name for name in labels if _is_integer(given[name])],
        [name for name, text in texts.items() if text in times],
        list(roles.datasets),
    )
    shape = shape_of(roles, found)
    return SelectedArrays(shape, columns, names_of(shape, roles, found), found.shown)
