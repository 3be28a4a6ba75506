"""Why a grouping leaves nearly every row untested, and what would mend that."""

import re
import shlex
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cdspark import wording
from cdspark.checks.evidence import Seen
from cdspark.maths.significance.borrowing import are_too_few
from cdspark.maths.toolbox.records import Array
from cdspark.reading.auto.choosing import names_a_code
from cdspark.reading.dates.styles import style_of
from cdspark.reading.typed_values import as_number
from cdspark.schema import Row

if TYPE_CHECKING:
    from cdspark.results.statistics_table import AnyStatistics

# With fewer rows than this many times `min_size`, no grouping is to blame for small groups.
_ENOUGH_TO_TEST = 10
_NEARLY_ALL, _ROWS_SEEN = 0.9, 200
_STRATUM = re.compile(r"(?i)stra(t|$)|str$")


def _on_units(units: Array | None, cluster: str | None, columns: Sequence[str]) -> str | None:
    """Surveys number their sampling units afresh in each stratum."""
    if (
        cluster is None
        or units is None
        or not are_too_few(np.array(count := len(np.unique(units))))
    ):
        return None
    note = f"The cluster {cluster} has only {wording.plural(count, 'unit')}, too few to test with."
    outer = [name for name in columns if _STRATUM.search(name) and name not in cluster]
    if not outer:
        return (
            note + " If they are numbered within another column, give both, with a comma between."
        )
    both = shlex.quote(f"{outer[0]},{cluster}")
    return f"{note} If they are numbered within each {outer[0]}, you may mean --cluster {both}"


def _has_ranges(by: str, small: Sequence[Row]) -> bool:
    labels = [row["subpopulation"] for row in small if row["subpopulation"] is not None]
    are_numbers = all(as_number(label) is not None for label in labels) and not names_a_code(by)
    dates = style_of(labels)
    return bool(labels) and (
        are_numbers or (dates.is_evident and not (dates.others or dates.doubt))
    )


def notes_on_untested(seen: Seen, statistics: "AnyStatistics") -> Iterator[str]:
    """On the cluster, or on the columns that the user named."""
    names, min_size = seen.names, seen.options.min_size
    if seen.census.used < _ENOUGH_TO_TEST * min_size:
        return
    shares = {
        by: share for by, share in statistics.too_small_shares().items() if share >= _NEARLY_ALL
    }
    if shares and (note := _on_units(seen.keyed.rows.unit, names.cluster, seen.columns)):
        yield note
        return
    chosen = {choice.column for choice in names.choices if not choice.is_given}
    for by, crossed in names.by.items():
        if len(crossed) > 1 or by in chosen or by not in shares:
            continue
        small = statistics.where({"by": by, "status": "too_small"}, _ROWS_SEEN)
        lack_units = all(row["units"] is not None and row["n"] >= min_size for row in small)
        note = f"Grouping by {by} leaves {shares[by]:.0%} of the rows in subpopulations "
        note += "with too few units to test." if lack_units else "too small to test."
        if not lack_units and _has_ranges(by, small):
            note += f" To screen it by ranges, give in its place --ranges {shlex.quote(by)}"
        yield note
