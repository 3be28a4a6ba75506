"""How a run's flags differ from those of the date before."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.alerts.known import Flags
from cdspark.schema import KEYS, Keys, Row, keys_of
from cdspark.spark.literals import local_table
from cdspark.storage.history import marked_rows
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store
from cdspark.wording import Names


@dataclass(frozen=True)
class Counts:
    new: int
    continuing: int
    gone: int

    def __str__(self) -> str:
        return f"{self.new:,} new, {self.continuing:,} continuing, {self.gone:,} gone"


@dataclass(frozen=True)
class Changes:
    since: datetime.date
    flagged: Counts
    # See `storage.history` for when a finding is new. It is gone if it is not flagged now.
    findings: Counts
    # The first findings that are gone, as the earlier run had them, and that run's names.
    gone_rows: list[Row]
    names: Names
    # The keys of those of the shown findings that are not new.
    continued: set[Keys]

    def label(self, row: Row) -> str:
        return (
            "" if not row["flagged"] else "continuing" if keys_of(row) in self.continued else "new"
        )

    def describe(self) -> str:
        others = f" Among all flagged rows: {self.flagged}." * (self.flagged != self.findings)
        return f"Since {self.since}: {self.findings}.{others}"


def flags_of(store: Store, runs: Sequence[Run]) -> dict[str, Flags]:
    """By run id, in the order of the runs."""
    marks = "finding_rank", "explained_by_rank"
    found = marked_rows(
        store, runs, marks, (*KEYS, *marks, "kuiper", "mean_deviation", "log10_p_value")
    )
    return {
        run_id: Flags(
            [row for row in rows if row["explained_by_rank"] is None],
            [row for row in rows if row["explained_by_rank"] is not None],
        )
        for run_id, rows in found.items()
    }


def _flagged(store: Store, run: Run) -> DataFrame:
    is_finding = F.lit(True) if run.findings is None else F.col("finding_rank").isNotNull()
    deviation = F.col("mean_deviation")
    # As `known.direction_of`.
    direction = F.when(F.abs(deviation) > F.col("kuiper") / 2, F.signum(deviation)).otherwise(0)
    columns = {"keys": F.array(*KEYS), "is_finding": is_finding, "direction": direction}
    return store.read("statistics", run).where("flagged").withColumns(columns)


def _flagged_in_both(store: Store, run: Run, previous: Run) -> DataFrame:
    """The run's rows, with `was_finding` and `continues`.

    One cause flags many rows, which may later get a cause of their own. So a finding is new after
    all if it has changed direction, or now stands beside the finding that used to explain it.
    """
    before, after = _flagged(store, previous), _flagged(store, run)
    findings = after.where(F.col("finding_rank").isNotNull()).select("keys")
    lasting = before.join(findings, "keys").select(
        F.col("finding_rank").alias("explained_by_rank"), F.lit(True).alias("cause_lasts")
    )
    then = before.join(lasting, "explained_by_rank", "left").select(
        "keys",
        "cause_lasts",
        F.col("is_finding").alias("was_finding"),
        F.col("direction").alias("earlier_direction"),
    )
    has_turned = F.col("direction") * F.col("earlier_direction") < 0
    is_new = F.col("is_finding") & (has_turned | F.col("cause_lasts").isNotNull())
    return after.join(then, "keys").withColumn("continues", ~is_new)


def compare(store: Store, run: Run, previous: Run, shown: Sequence[Row], most_gone: int) -> Changes:
    def findings(of: Run) -> int:
        return of.flagged if of.findings is None else of.findings

    wanted = local_table(
        store.spark,
        [{"keys": keys_of(row), "is_shown": True} for row in shown if row["flagged"]],
        "keys: array<string>, is_shown: boolean",
    )
    counted, continuing, lasting, continued = (
        _flagged_in_both(store, run, previous)
        .join(wanted, "keys", "left")
        .agg(
            F.count("*"),
            F.count_if(F.col("is_finding") & F.col("continues")),
            F.count_if("was_finding"),
            F.collect_list(F.when(F.col("is_shown") & F.col("continues"), F.col("keys"))),
        )
        .collect()[0]
        if run.flagged and previous.flagged
        else (0, 0, 0, [])
    )
    before, after = _flagged(store, previous), _flagged(store, run)
    gone = before.where("is_finding").join(after.select("keys"), "keys", "left_anti")
    first_gone = gone.orderBy("finding_rank", "log10_p_value", "keys").limit(most_gone)
    return Changes(
        since=previous.date,
        flagged=Counts(run.flagged - counted, counted, previous.flagged - counted),
        findings=Counts(findings(run) - continuing, continuing, findings(previous) - lasting),
        gone_rows=[row.asDict(recursive=True) for row in first_gone.collect()]
        if findings(previous) > lasting
        else [],
        names=previous.names,
        continued=set(map(tuple, continued)),
    )
