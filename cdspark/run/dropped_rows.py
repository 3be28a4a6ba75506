"""Whose the dropped rows were. Missing outcomes can cause a gap, or hide a subpopulation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import pyarrow as pa

from cdspark.arrow_types import arrow_schema
from cdspark.checks.evidence import Seen
from cdspark.errors import SourceChangedError
from cdspark.kernels.keyed_rows import Grouping
from cdspark.maths.significance.losses import NOTABLE_ROWS, chance_of_loss, is_far_more
from cdspark.maths.significance.tolerance import UNDECIDED
from cdspark.plan.dropped import Lost, Place
from cdspark.question.shape import Shape
from cdspark.results.statistics_table import AnyStatistics
from cdspark.run.findings import Marks
from cdspark.schema import ALL_DROPPED, KEYS, MARKS, STATISTICS, Keys, Row, joined_label, keys_of

MOST_NAMED = 1000
# At most this share of the runs that drop rows at random warn of an uneven loss.
_FALSE_WARNINGS = 0.01


class Located(NamedTuple):
    marks: Marks
    # The statistics of the subpopulations that lost every row.
    vanished: pa.Table
    # The rows of the uneven losses that are warned of, with the most dropped first.
    named: list[Row]


class _Sizes(NamedTuple):
    """What the statistics have of a subpopulation."""

    n: int
    n_against: int | None
    m: int


@dataclass(frozen=True)
class _Loss:
    """What a subpopulation has lost and kept, and what the others have.

    They are the rest of its dataset or, for a whole comparison, the other group.
    """

    grouping: Grouping
    dataset: Keys
    labels: Keys
    lost: int
    used: int
    others_lost: int
    others_used: int

    @property
    def row(self) -> Row:
        """Its keys, and the columns of `schema.LOSSES`."""
        others = self.others_lost + self.others_used
        return _named(self.grouping, self.dataset, self.labels) | {
            "dropped": self.lost,
            "dropped_share": self.lost / (self.lost + self.used),
            "others_dropped_share": self.others_lost / others if others else None,
        }

    def is_uneven(self, level: float, min_size: int) -> bool:
        """Whether it lost far more than the others, beyond chance; or all of enough to test."""
        if not self.used and self.lost >= min_size:
            return True
        sides = [(self.lost, self.used), (self.others_lost, self.others_used)]
        if not all(map(sum, sides)):
            return False
        if self.grouping.by is None:  # either group of a comparison
            sides.sort(key=lambda side: -side[0] / sum(side))
        (lost, rows), (others_lost, others) = ((side[0], sum(side)) for side in sides)
        return (
            lost >= NOTABLE_ROWS
            and is_far_more(lost / rows, others_lost / others)
            and chance_of_loss(lost, rows, (lost + others_lost) / (rows + others)) <= level
        )


def _named(grouping: Grouping, dataset: Keys, labels: Keys) -> dict[str, object]:
    values = grouping.values(labels)
    return {
        "dataset": joined_label(dataset),
        "by": grouping.by,
        "subpopulation": joined_label(values),
        "dataset_values": list(dataset),
        "subpopulation_values": values,
    }


def _losses(
    counts: Mapping[Place, Lost],
    sizes: Mapping[Keys, _Sizes],
    findings: Sequence[Row],
    shape: Shape,
) -> Iterator[_Loss]:
    """Those of every subpopulation that lost any row, and of the findings."""
    groupings, split = shape.groupings_with_whole, len(shape.datasets)
    used_in: dict[str | None, int] = {}
    for (name, *_), (*_, m) in sizes.items():
        used_in[name] = max(m, used_in.get(name, 0))

    def place_of(row: Row) -> Place:
        grouping = shape.grouping_of(row)
        labels = grouping.labels_in(row["subpopulation_values"])
        return groupings.index(grouping), (*row["dataset_values"], *labels)

    for place in {*counts, *map(place_of, findings)}:
        grouping, dataset, labels = groupings[place[0]], place[1][:split], place[1][split:]
        own, size = counts.get(place, Lost()), sizes.get(keys_of(_named(grouping, dataset, labels)))
        if grouping not in shape.groupings or not (size or own.members):
            continue
        lost, used = own.members, size.n if size else 0
        if size and grouping.by is not None:
            lost, used = own.rows, size.n + (size.n_against or 0)
        others_lost = counts.get((0, dataset), Lost()).rows - lost
        others_used = used_in.get(joined_label(dataset), 0) - used
        yield _Loss(grouping, dataset, labels, lost, used, others_lost, others_used)


def _distinct(uneven: Sequence[_Loss]) -> list[_Loss]:
    """Leave out the crosses of one that is listed itself, and the parts of a lost dataset."""

    def terms(loss: _Loss) -> tuple[tuple[str, str | None], ...]:
        own = zip(loss.grouping.labels, loss.labels, strict=True)
        conditions = [(loss.grouping.member, None)] if loss.grouping.member else []
        return *conditions, *sorted(own)

    # A comparison that is uneven as a whole says nothing of its parts.
    listed = {(own.dataset, terms(own)) for own in uneven if own.grouping.by or not own.used}

    def is_part(loss: _Loss) -> bool:
        wider = (combinations(terms(loss), count) for count in range(len(terms(loss))))
        return any((loss.dataset, some) in listed for alike in wider for some in alike)

    kept = (loss for loss in uneven if not is_part(loss))
    return sorted(kept, key=lambda loss: (-loss.lost, str(keys_of(loss.row))))[:MOST_NAMED]


def locate_dropped(
    marks: Marks, statistics: AnyStatistics, seen: Seen, counts: Mapping[Place, Lost]
) -> Located:
    """Say what each finding has lost, and find those that lost all rows or far more than others."""
    census, options, schema = seen.census, seen.options, arrow_schema(STATISTICS)
    if not census.dropped:
        return Located(marks, schema.empty_table(), [])
    in_datasets = sum(lost.rows for (number, _), lost in counts.items() if number == 0)
    if in_datasets != census.read - census.used:
        raise SourceChangedError()
    columns = statistics.columns({}, (*KEYS, "n", "n_against", "m")).to_pydict().values()
    sizes = {row[:3]: _Sizes(*row[3:]) for row in zip(*columns, strict=True)}

    losses = list(_losses(counts, sizes, marks.findings, seen.shape))
    level = _FALSE_WARNINGS / max(len(losses), 1)
    uneven = _distinct([loss for loss in losses if loss.is_uneven(level, options.min_size)])
    is_named, is_finding = set(uneven), set(map(keys_of, marks.findings))
    marked, rows = {keys_of(mark): mark for mark in marks.rows}, {}
    for loss in losses:
        row = {**loss.row, "lost_unevenly": loss in is_named or None, "status": None}
        if not loss.used:
            verdict = UNDECIDED if options.tolerance else None
            rows[loss] = row | {"n": 0, "flagged": False, "status": ALL_DROPPED, "verdict": verdict}
        elif loss in is_named or keys_of(row) in is_finding:
            rows[loss] = row
            marked[keys_of(row)] = {**marked.get(keys_of(row), dict.fromkeys(MARKS)), **row}
    vanished = [row for loss, row in rows.items() if not loss.used]
    return Located(
        replace(marks, rows=list(marked.values())),
        pa.Table.from_pylist(sorted(vanished, key=lambda row: str(keys_of(row))), schema),
        [rows[loss] for loss in uneven],
    )
