"""Noticing an aggregated table whose counts were given as sampling weights."""

import math
import re
import shlex
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from cdspark.checks.evidence import Seen
from cdspark.reading import sql_text
from cdspark.wording import Names

_ENOUGH_ROWS, _ENOUGH_PAIRS, _FEW_RESPONSES = 5000, 7, 10
_COUNT_NAME = re.compile(r"(.*_)?(n|cnt|counts?|freq|frequency|trials|n?obs|rows)|(n|num)_.*", re.I)


def _never_repeat(rows: pd.DataFrame) -> bool:
    """Single rows with so few distinct values would repeat each other. Groups of rows never do."""
    chance = math.prod((rows[name].value_counts(normalize=True) ** 2).sum() for name in rows)
    expected_pairs = chance * len(rows) * (len(rows) - 1) / 2
    return bool(expected_pairs >= _ENOUGH_PAIRS and not rows.duplicated().any())


def _events_in_sql(rate: str, trials: str, columns: Collection[str]) -> str:
    """The rate's own numerator if it is written as one over the trials, or else their product."""
    parts = [] if rate in columns else sql_text.split_at(rate, "/")
    if len(parts) == 2 and parts[0].isidentifier() and parts[1] == trials:
        return parts[0]
    factors = (
        sql_text.column_in_sql(name) if name in columns else f"({sql_text.closed(name)})"
        for name in (rate, trials)
    )
    return f"round({' * '.join(factors)})"


def _remedy(rows: pd.DataFrame, names: Names, columns: Collection[str]) -> str | None:
    """What the weight most likely counts, unless it may well be a weight."""
    response, weight = rows["response"], shlex.quote(str(names.weight))
    events, is_named = response * rows["weight"], _COUNT_NAME.fullmatch(str(names.weight))
    is_rate = response.between(0, 1).all() and not response.isin([0, 1]).all()
    if is_rate and np.allclose(events, events.round(), rtol=0, atol=0.01):
        count = _events_in_sql(names.response, str(names.weight), columns)
        flags = f"--response {shlex.quote(count)} --trials {weight}"
        return f"The response is a rate among that many trials. In place of both, give {flags}"
    are_events = (response % 1 == 0).all() and response.between(0, rows["weight"]).all()
    if is_named and are_events and response.nunique() > _FEW_RESPONSES:
        return f"If the response counts events among them, give in its place --trials {weight}"
    are_groups = response.nunique() <= _FEW_RESPONSES and _never_repeat(rows.drop(columns="weight"))
    if are_groups or (is_named and not is_rate):
        return f"If it counts identical rows, give in its place --count {weight}"
    return (
        "If the response is a rate among them, give its events and --trials." if is_named else None
    )


def notes_on_weights(seen: Seen) -> Iterator[str]:
    columns, census, names = seen.keyed.columns(), seen.census, seen.names
    if (
        names.weight is None
        or {"frequency", "exposure"} & set(columns)
        or not census.has_whole_weights
    ):
        return
    rows = pd.DataFrame({name: column[:_ENOUGH_ROWS] for name, column in columns.items()})
    if not (rows["weight"] > 1).any() or not (remedy := _remedy(rows, names, seen.columns)):
        return
    yield (
        f"The weight {names.weight!r} holds only whole numbers, and the table looks aggregated. As "
        f"a weight it leaves each row one observation, which can hide real deviations. {remedy}"
    )
