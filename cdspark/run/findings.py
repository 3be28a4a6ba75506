"""From the flagged rows to the distinct findings, and which of them explains each other row."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from cdspark import wording
from cdspark.kernels.method import Method
from cdspark.maths.findings.choice import ALONE, UNEXAMINED, Candidates, Chosen, choose
from cdspark.maths.findings.contrasts import Contrasts, DepartureContrasts, divided
from cdspark.maths.findings.intersections import BandSums
from cdspark.maths.toolbox.records import Array
from cdspark.options import Options
from cdspark.plan.details.intersection_pass import Contest
from cdspark.plan.details.selections import members_of
from cdspark.results.statistics_table import AnyStatistics, Totals
from cdspark.run.routes import AnyRows
from cdspark.schema import KEYS, MARKS, Row, keys_of
from cdspark.wording import Names


@dataclass(frozen=True)
class Marks:
    # For each flagged row that is examined, its keys and the columns of `schema.MARKS`.
    rows: list[Row]
    # Their rows of the statistics, in the order chosen.
    findings: list[Row]
    unexamined: int

    @property
    def alone(self) -> int:
        """How many flags are neither findings nor explained by one."""
        return sum(bool(row["stands_alone"]) for row in self.rows)


def _in_fixed_order(rows: Sequence[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: [(key is not None, key or "") for key in keys_of(row)])


def _column(rows: Sequence[Row], name: str) -> Array:
    return np.array([row[name] for row in rows], float)


def _candidates(rows: Sequence[Row], method: Method) -> Candidates:
    tolerated = np.zeros(len(rows))
    if method.tolerance:
        level = _column(rows, "observed") - _column(rows, "deviation_from_others")
        share = _column(rows, "overlap") if method.baseline.dilutes else 1
        size, gap = _column(rows, "kuiper") / share, _column(rows, "pooled_deviation")
        is_pooled = np.array([row["test"] == "pooled" for row in rows])
        level = np.where(is_pooled, _column(rows, "pooled_observed") - gap, level)
        tolerated = method.tolerance.at(level) / np.where(is_pooled, np.abs(gap), size)
    return Candidates(
        _column(rows, "log10_p_value"),
        _column(rows, "n"),
        np.array([len(row["subpopulation_values"]) for row in rows]),
        np.minimum(tolerated, 1 - 1e-9),
    )


def _contrasts(sums: Sequence[BandSums], rows: Sequence[Row], method: Method) -> Contrasts:
    if method.interaction is None:
        contrasts = method.baseline.contrasts(sums)
        is_pooled = np.array([row["test"] == "pooled" for row in rows])
        contrasts.take_gaps(is_pooled, _column(rows, "pooled_deviation") / method.response_scale)
        return contrasts
    departures = _column(rows, "deviation_from_others")
    if method.interaction == "ratio":
        observed, expected = _column(rows, "observed"), _column(rows, "expected")
        departures = divided(departures, np.where(expected > 0, expected, observed))
    return DepartureContrasts(sums, departures)


def _choose_in_each(
    by_dataset: Mapping[str | None, list[Row]],
    statistics: AnyStatistics,
    tested: int,
    rows: AnyRows,
) -> dict[str | None, Chosen]:
    """A dataset's only flag is a finding, and needs no look at the rows."""
    method = rows.method

    def contest(flagged: list[Row]) -> Contest:
        first = flagged[0]

        @cache
        def whole() -> Row:
            return statistics.where({"by": None, "dataset": first["dataset"]}, 1)[0]

        size, typical = method.baseline.dataset_rows(first, whole), first["expected"]
        if method.interaction:
            flagged, typical = [*flagged, whole()], whole()["expected"]
        return Contest([members_of(row, rows.shape) for row in flagged], size, typical)

    contested = [flagged for flagged in by_dataset.values() if len(flagged) > 1]
    bands: list[list[BandSums]] = [[] for _ in contested]
    found = rows.intersections(list(map(contest, contested))) if contested else {}
    for number, band in sorted(found):
        bands[number].append(found[number, band])
    # Benjamini and Hochberg's levels. Every other dataset with a flag has a finding too.
    places = np.arange(sum(map(len, by_dataset.values()))) + len(by_dataset)
    thresholds = np.log10(np.maximum(rows.options.alpha * places / max(tested, 1), 1e-300))
    return {
        flagged[0]["dataset"]: choose(
            _contrasts(sums, flagged, method), _candidates(flagged, method), method.test, thresholds
        )
        for flagged, sums in zip(contested, bands, strict=True)
    }


def _strongest(
    statistics: AnyStatistics, totals: Totals, options: Options, names: Names
) -> tuple[list[Row], int, int]:
    """The flagged rows to examine, how many more there are, and the number of tests."""
    if names.leaking:
        statistics = statistics.without(names.leaking)
        totals = statistics.totals()
    strongest = statistics.ranked(min(totals.flagged, options.candidates), "evidence")
    if names.leaking:
        # A leak's many flags lower the bar for all others, so those must clear it by themselves.
        levels = options.alpha * np.arange(1, len(strongest) + 1) / max(totals.tested, 1)
        passing = np.flatnonzero(np.array([row["p_value"] for row in strongest]) <= levels)
        if (count := int(passing.max(initial=-1)) + 1) < len(strongest):
            return strongest[:count], 0, totals.tested
    return strongest, totals.flagged - len(strongest), totals.tested


def mark_findings(statistics: AnyStatistics, totals: Totals, rows: AnyRows, names: Names) -> Marks:
    """Choose the findings among the strongest flags, and say which explains each other, if any."""
    strongest, unexamined, tested = _strongest(statistics, totals, rows.options, names)
    by_dataset: dict[str | None, list[Row]] = defaultdict(list)
    for row in _in_fixed_order(strongest):
        by_dataset[row["dataset"]].append(row)
    chosen = _choose_in_each(by_dataset, statistics, tested, rows)

    order: list[tuple[float, Row]] = []
    explained: list[tuple[Row, Row | None]] = []
    for dataset, flagged in by_dataset.items():
        found = chosen.get(dataset) or Chosen([0], [flagged[0]["log10_p_value"]], np.zeros(1, int))
        # Datasets interleave by evidence, and each keeps its own order.
        evidence = np.maximum.accumulate(found.log10_p).round(6).tolist()
        order += zip(evidence, (flagged[index] for index in found.findings), strict=True)
        explained += [
            (row, None if cause == ALONE else flagged[cause])
            for index, (row, cause) in enumerate(zip(flagged, found.explained_by, strict=True))
            if index not in found.findings and cause != UNEXAMINED
        ]
    findings = [row for _, row in sorted(order, key=lambda entry: entry[0])]
    ranks = {keys_of(row): rank for rank, row in enumerate(findings, 1)}

    def marked(row: Row, cause: Row | None) -> Row:
        return {name: row[name] for name in KEYS} | {
            **dict.fromkeys(MARKS),
            "finding_rank": ranks.get(keys_of(row)),
            "explained_by": cause and wording.who(cause, names),
            "explained_by_rank": cause and ranks[keys_of(cause)],
            "stands_alone": (cause is None and keys_of(row) not in ranks) or None,
        }

    marks = [marked(row, None) for row in findings] + [marked(*pair) for pair in explained]
    return Marks(marks, findings, unexamined + len(strongest) - len(marks))
