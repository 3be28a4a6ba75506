"""A run's verdict against its tolerance, from those of its subpopulations."""

from collections.abc import Iterator

import pandas as pd

from cdspark import wording
from cdspark.checks.evidence import Seen
from cdspark.maths.significance.tolerance import BEYOND, UNDECIDED, WITHIN
from cdspark.results.statistics_table import AnyStatistics
from cdspark.schema import ALL_DROPPED, NAMED
from cdspark.storage.run_records import Judgement

_COLUMNS = (
    "by",
    "subpopulation",
    "n",
    "n_against",
    "verdict",
    "status",
    "dropped",
    "lost_unevenly",
)
_MOST_REASONS = 10


def _with_sizes(statistics: AnyStatistics) -> pd.DataFrame:
    """Each subpopulation's rows, and how many of them were not judged.

    Dropped rows count where the run warns of them, since only those may hide a gap.
    """
    table: pd.DataFrame = statistics.columns({}, _COLUMNS).to_pandas()
    is_lost = (table.status == ALL_DROPPED) | table.lost_unevenly.notna()
    used, lost = table.n + table.n_against.fillna(0), table.dropped.fillna(0) * is_lost
    return table.assign(used=used, lost=lost, unjudged=used * (table.verdict == UNDECIDED) + lost)


def _reasons(table: pd.DataFrame, seen: Seen) -> Iterator[str]:
    """All that keeps a run from passing, other than a gap beyond the tolerance."""
    most, named = seen.options.max_undecided, table[table.by == NAMED]

    def too_many(rows: pd.DataFrame, subject: str, of_all: float = 0) -> Iterator[str]:
        # A comparison has no row for a subpopulation with none of the group in it.
        unlisted = max(of_all - rows.used.sum(), 0)
        total = rows.used.sum() + rows.lost.sum() + unlisted
        share = (rows.unjudged.sum() + unlisted) / total if total else 1.0
        if share > most:
            yield wording.too_much_undecided(subject, share, most)

    wholes = table[table.by.isna()]
    if undecided := int((wholes.verdict == UNDECIDED).sum()):
        yield wording.undecided_wholes(undecided, len(wholes))
    elif len(wholes):
        yield from too_many(wholes, "all rows")
    # Each was asked for by name, so none can stand in for another.
    for name in seen.options.subpopulation:
        yield from too_many(named[named.subpopulation == name], wording.label(name))
    for by, rows in table[table.by != NAMED].groupby("by", sort=False):
        yield from too_many(rows, wording.printable(str(by), 60), seen.census.used)


def judge(statistics: AnyStatistics, seen: Seen) -> Judgement:
    """A column that leaks the outcome has no say, as it has none in the findings."""
    table = _with_sizes(statistics)
    table = table[~table.by.isin(seen.names.leaking)].sort_values("by", kind="stable")
    within, beyond, undecided = (
        int((table.verdict == own).sum()) for own in (WITHIN, BEYOND, UNDECIDED)
    )
    reasons = list(_reasons(table, seen)) if len(table) else [wording.NOTHING_JUDGED]
    if (more := len(reasons) - _MOST_REASONS) > 0:
        reasons[_MOST_REASONS:] = [f"So it is for {more:,} more."]
    verdict = BEYOND if beyond else UNDECIDED if reasons else WITHIN
    return Judgement(verdict, within, beyond, undecided, reasons)
