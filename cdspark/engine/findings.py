"""From the flagged rows to the distinct findings, and which of them explains each other row."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cdspark import wording
from cdspark.columns import KEYS, Row, keys_of
from cdspark.engine.rows import AnyRows
from cdspark.engine.statistics import AnyStatistics
from cdspark.maths.findings import Candidates, Chosen, choose
from cdspark.maths.overlaps import BandSums
from cdspark.plan.details.overlaps import Contest
from cdspark.plan.details.parts import members_of
from cdspark.wording import Names


def _in_fixed_order(rows: Sequence[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: [(own is not None, own or "") for own in keys_of(row)])


def _candidates(rows: Sequence[Row]) -> Candidates:
    return Candidates(
        np.array([row["log10_p_value"] for row in rows]),
        np.array([row["n"] for row in rows]),
        np.array([len(row["subpopulation_values"]) for row in rows]),
    )


def mark_findings(
    flagged: Sequence[Row], rows: AnyRows, names: Names, statistics: AnyStatistics, tested: int
) -> list[Row]:
    """For each of these rows that is examined, its keys and the columns of `columns.MARKS`."""

    def size(row: Row) -> int:
        """Of the dataset. In a comparison, `m` is the subpopulation's."""
        if rows.shape.compares:
            (row,) = statistics.where({"by": None, "dataset": row["dataset"]}, 1)
        return int(row["m"])

    by_dataset: dict[str | None, list[Row]] = defaultdict(list)
    for row in _in_fixed_order(flagged):
        by_dataset[row["dataset"]].append(row)
    # A dataset's only flag is a finding, and needs no look at the rows.
    contested = [own for own in by_dataset.values() if len(own) > 1]
    contests = [
        Contest([members_of(row, rows.shape) for row in own], size(own[0]), own[0]["expected"])
        for own in contested
    ]
    bands: list[dict[int, BandSums]] = [{} for _ in contests]
    for (number, band), sums in (rows.overlaps(contests) if contests else {}).items():
        bands[number][band] = sums
    # Benjamini and Hochberg's levels. Every other dataset with a flag has a finding too.
    places = np.arange(len(flagged)) + len(by_dataset)
    thresholds = np.log10(np.maximum(rows.options.alpha * places / max(tested, 1), 1e-300))
    chosen = {
        own[0]["dataset"]: choose(own_bands, _candidates(own), rows.method, thresholds)
        for own, own_bands in zip(contested, bands, strict=True)
    }

    order: list[tuple[float, Row]] = []
    explained: list[tuple[Row, Row]] = []
    for dataset, own in by_dataset.items():
        found = chosen.get(dataset) or Chosen([0], [own[0]["log10_p_value"]], np.zeros(1, int))
        # Datasets interleave by evidence, and each keeps its own order.
        evidence = np.maximum.accumulate(found.log10_p).round(6).tolist()
        order += zip(evidence, (own[index] for index in found.findings), strict=True)
        explained += [
            (row, own[found.explained_by[index]])
            for index, row in enumerate(own)
            if index not in found.findings and found.explained_by[index] >= 0
        ]
    findings = [row for _, row in sorted(order, key=lambda entry: entry[0])]
    ranks = {keys_of(row): rank for rank, row in enumerate(findings, 1)}

    def marked(row: Row, cause: Row | None) -> Row:
        return {name: row[name] for name in KEYS} | {
            "finding_rank": ranks.get(keys_of(row)),
            "explained_by": cause and wording.who(cause, names),
            "explained_by_rank": cause and ranks[keys_of(cause)],
        }

    return [marked(row, None) for row in findings] + [marked(*pair) for pair in explained]
