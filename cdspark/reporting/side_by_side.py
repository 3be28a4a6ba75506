"""One grouping's subpopulations side by side: for a funnel, or to see which column matters."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from cdspark.maths.toolbox.segments import ratio
from cdspark.plots.subject import Peers, Spread
from cdspark.results.statistics_table import AnyStatistics, Wanted
from cdspark.schema import FROM_OTHERS, Row, keys_of
from cdspark.wording import Names, as_told
from cdspark.wording.ranges import labels_in_order

_COLUMNS = ("subpopulation", "n", "mean_deviation", "flagged", "sigma", "overlap", "design_effect")
_MOST_SPREADS, _MOST_SHOWN = 3, 12
_MOST_OTHERS = 40


def _departures(statistics: AnyStatistics, names: Names, wanted: Wanted) -> Peers:
    columns = "subpopulation", "n", "flagged", *FROM_OTHERS
    table = statistics.columns({**wanted, "status": "ok"}, columns)
    label, n, flagged, gap, low, high = (column.to_numpy() for column in table.columns)
    chance = (high - low) / (2 * NormalDist().inv_cdf((1 + names.confidence) / 2))
    return Peers(label, n, gap, flagged, chance).take(chance > 0)


def peers(statistics: AnyStatistics, names: Names, wanted: Wanted) -> Peers:
    """The tested subpopulations of one grouping: each one's gap, and the size of chance there."""
    if names.interaction:
        return _departures(statistics, names, wanted)
    table = statistics.columns({**wanted, "status": "ok"}, _COLUMNS)
    label, n, gap, flagged, sigma, overlap, effect = (column.to_numpy() for column in table.columns)
    # The members' part in their own baseline dilutes their gap and its variance by this share.
    share = overlap if names.baseline.dilutes else np.ones(len(overlap))
    chance = sigma * np.sqrt(ratio(np.nan_to_num(effect, nan=1.0), share))
    return Peers(label, n, ratio(gap, share), flagged, chance).take(chance > 0)


def _spread(found: Peers) -> tuple[float, float]:
    """Cochran's Q over its degrees of freedom, and that as a normal z (Wilson and Hilferty)."""
    common = np.average(found.gap, weights=(found.chance.min() / found.chance) ** 2)
    freedom = len(found) - 1
    relative = float(np.sum(((found.gap - common) / found.chance) ** 2) / freedom)
    return relative, (relative ** (1 / 3) - 1 + 2 / (9 * freedom)) * np.sqrt(4.5 * freedom)


def _in_order(rows: list[Row], by: str, names: Names) -> list[Row]:
    """Ranges and periods as they ascend. Of other labels, those at both ends by their gap."""
    choice = next((choice for choice in names.choices if choice.column == by), None)
    if choice and choice.bounds is not None:
        order = [*labels_in_order(choice.bounds, choice.apart or ()), None]
        return sorted(rows, key=lambda row: order.index(row["subpopulation"]))
    if choice and choice.period:
        return sorted(rows, key=lambda row: row["subpopulation"] or "~")
    rows = sorted(
        rows, key=lambda row: (as_told(row, names)["mean_deviation"], row["subpopulation"] or "")
    )
    return (
        rows if len(rows) <= _MOST_SHOWN else rows[: _MOST_SHOWN // 2] + rows[-_MOST_SHOWN // 2 :]
    )


def widest_spreads(statistics: AnyStatistics, names: Names, dataset: str | None) -> list[Spread]:
    """The single columns whose values' gaps differ most from each other."""
    ranked = []
    for by in (by for by, columns in names.by.items() if len(columns) == 1):
        if len(found := peers(statistics, names, {"by": by, "dataset": dataset})) > 1:
            ranked.append((*_spread(found), by, len(found)))
    spreads = []
    for relative, _, by, count in sorted(ranked, key=lambda entry: -entry[1])[:_MOST_SPREADS]:
        rows = statistics.where({"by": by, "dataset": dataset, "status": "ok"}, count)
        spreads.append(Spread(by, float(np.sqrt(relative)), count, _in_order(rows, by, names)))
    return spreads


def others(
    statistics: AnyStatistics, wholes: Sequence[Row], findings: Sequence[Row], names: Names
) -> list[Row]:
    """What the report's chart shows beside the findings: any wholes, and then the largest."""
    stated = [row for row in wholes if row["status"] == "whole_population"]
    left_out = set(map(keys_of, findings))
    largest = statistics.largest({"status": "ok"}, _MOST_OTHERS + len(left_out))
    # A column that leaks has huge gaps, which would squeeze all others.
    kept = (
        row for row in largest if keys_of(row) not in left_out and row["by"] not in names.leaking
    )
    return [*stated, *kept][:_MOST_OTHERS]
