"""Whether the groups of an experiment have the same shares in all subpopulations."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cdspark import wording
from cdspark.checks.evidence import Seen

if TYPE_CHECKING:
    from cdspark.results.statistics_table import AnyStatistics

# At most this share of evenly assigned experiments get the note.
_FALSE_NOTES = 0.001
_FEWEST_ROWS = 30


def _shares_if_uneven(
    statistics: "AnyStatistics", by: str, level: float
) -> tuple[float, float] | None:
    """The least and the greatest, if Pearson's test within datasets rejects at this level."""
    from scipy.special import chdtrc

    table = statistics.columns({"by": by}, ("dataset", "n", "m", "units")).to_pandas()
    table = table[table.m >= _FEWEST_ROWS]
    sums = table.groupby("dataset", dropna=False)[["n", "m"]].transform("sum")
    shares, usual = table.n / table.m, sums.n / sums.m
    # `units` counts those of the group that has fewer. A unit is assigned as a whole.
    rows_each = (np.minimum(table.n, table.m - table.n) / table.units).clip(lower=1).fillna(1)
    statistic = (table.m / rows_each * (shares - usual) ** 2 / (usual * (1 - usual))).sum()
    freedom = len(table) - table.dataset.nunique(dropna=False)
    return (shares.min(), shares.max()) if freedom and chdtrc(freedom, statistic) < level else None


def notes_on_assignment(seen: Seen, statistics: "AnyStatistics") -> Iterator[str]:
    """Only for columns that are grouped by their own values, which `--within` can hold equal."""
    names = seen.names
    if not names.interaction:
        return
    ranged = {choice.column for choice in names.choices if choice.is_ranged}
    single = [by for by, own in names.by.items() if len(own) == 1]
    columns = [by for by in single if by not in (*names.within, *ranged)]
    found = {by: _shares_if_uneven(statistics, by, _FALSE_NOTES / len(columns)) for by in columns}
    if uneven := {by: shares for by, shares in found.items() if shares}:
        lows, highs = zip(*uneven.values(), strict=True)
        yield wording.uneven_shares(list(uneven), min(lows), max(highs), names)
