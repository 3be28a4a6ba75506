"""Noticing an aggregated table whose counts were given as sampling weights."""

import re

import numpy as np
import pandas as pd

from cdspark.wording import Names

# Enough rows to judge by.
FIRST_ROWS = 5000
_COUNT_NAME = re.compile(r"(.*_)?(n|cnt|counts?|freq|frequency|trials|n?obs|rows)|(n|num)_.*", re.I)


def note_on_weights(rows: pd.DataFrame, names: Names) -> str | None:
    """From some usable rows of a table whose weights are all whole numbers."""
    if names.weight is None or rows["weight"].max() <= 1:
        return None
    response, events = rows["response"], rows["response"] * rows["weight"]
    are_rates = (
        response.between(0, 1).all()
        and not response.isin([0, 1]).all()
        and np.allclose(events, events.round(), rtol=0, atol=0.01)
    )
    # Single rows with few distinct scores would repeat each other. Groups of rows never do.
    scores = rows[[name for name in rows if name.startswith("score")]]
    are_groups = (
        scores.duplicated().mean() > 0.3 and not rows.drop(columns="weight").duplicated().any()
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
