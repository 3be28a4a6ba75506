"""Noticing an aggregated table whose counts were given as sampling weights."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from cdspark.maths.census import Census
from cdspark.maths.toolbox.records import Array
from cdspark.wording import Names

_ENOUGH_ROWS = 5000
_COUNT_NAME = re.compile(r"(.*_)?(n|cnt|counts?|freq|frequency|trials|n?obs|rows)|(n|num)_.*", re.I)


def note_on_weights(columns: Mapping[str, Array], census: Census, names: Names) -> str | None:
    """`columns` has the numbers and labels of some usable rows."""
    if (
        names.weight is None
        or {"frequency", "exposure"} & set(columns)
        or not census.has_whole_weights
    ):
        return None
    rows = pd.DataFrame({name: column[:_ENOUGH_ROWS] for name, column in columns.items()})
    if not (rows["weight"] > 1).any():
        return None
    response, events = rows["response"], rows["response"] * rows["weight"]
    are_rates = (
        response.between(0, 1).all()
        and not response.isin([0, 1]).all()
        and np.allclose(events, events.round(), rtol=0, atol=0.01)
    )
    # Single rows with few distinct scores would repeat each other. Groups of rows never do.
    are_groups = (
        rows["score"].duplicated().mean() > 0.3
        and not rows.drop(columns="weight").duplicated().any()
    )
    if not (
        are_rates
        or (are_groups and response.nunique() <= 10)
        or _COUNT_NAME.fullmatch(names.weight)
    ):
        return None
    return (
        f"The weight {names.weight!r} holds only whole numbers, and the table looks aggregated. As "
        "a weight it leaves each row one observation, which can hide real deviations. If it counts "
        "identical rows, use --count; if the response counts events among them, use --trials."
    )
