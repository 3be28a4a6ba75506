"""Runs as rows of a catalog table, for dashboards and SQL alerts. Rows are only ever added."""

import logging
import posixpath
import re
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark import wording
from cdspark.errors import CdsparkError, InputError
from cdspark.options.checks import check_table
from cdspark.schema import ADDED, KEYS, PUBLISHED, STATISTICS
from cdspark.spark.failures import explained
from cdspark.spark.literals import ddl
from cdspark.spark.progress import progress
from cdspark.storage.run_records import Run
from cdspark.storage.store import Store
from cdspark.wording import Names

# A plain append reads nothing, and so never conflicts. A merge looks for the run as it commits.
# Iceberg turns a merge that only inserts back into an append, hence a clause that does nothing.
_CLAUSES = {"delta": "", "iceberg": "WHEN MATCHED THEN UPDATE SET t.job = t.job"}
_CONFLICT = re.compile(
    r"Concurrent\w+Exception|DELTA_CONCURRENT|MetadataChangedException|DELTA_METADATA_CHANGED"
    r"|ProtocolChangedException|conflicting files|CommitFailedException|ALREADY_EXISTS"
    r"|AlreadyExistsException|concurrently modified"
)


def is_conflict(error: BaseException) -> bool:
    return _CONFLICT.search(f"{type(error).__name__} {error}") is not None


def _provider(spark: SparkSession, table: str) -> str:
    details = spark.sql(f"DESCRIBE TABLE EXTENDED {table}").collect()
    return next((str(row[1]).lower() for row in details if row[0] == "Provider"), "")


def append_once(rows: DataFrame, table: str, run_id: str) -> None:
    """The rows have the table's columns, in its order."""
    spark, view = rows.sparkSession, f"cdspark_{uuid.uuid4().hex}"
    clause = _CLAUSES.get(_provider(spark, table))
    if clause is None:
        rows.write.insertInto(table)
        return
    same_keys = " AND ".join(f"t.`{name}` <=> s.`{name}`" for name in KEYS)
    # The id as a literal lets the format tell this run's files from other runs'.
    same_run = f"t.run_id = '{re.sub(r'[^0-9A-Za-z-]', '_', run_id)}'"
    rows.createTempView(view)
    try:
        spark.sql(
            f"MERGE INTO {table} AS t USING {view} AS s ON {same_run} AND {same_keys} "
            f"{clause} WHEN NOT MATCHED THEN INSERT *"
        ).collect()
    finally:
        spark.catalog.dropTempView(view)


_TRIES = 4
_log = logging.getLogger("cdspark")


def job_name(run: Run, store: Store | None) -> str:
    return run.job or (store and posixpath.basename(store.path.rstrip("/"))) or run.command


def _with_sentences(batches: Iterable[pa.RecordBatch], names: Names) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        sentences = [wording.sentence(row, names) for row in batch.to_pylist()]
        column = pa.array(sentences, batch.schema.field("status").type)
        yield pa.RecordBatch.from_arrays([*batch.columns, column], [*batch.schema.names, "finding"])


def _rows(statistics: DataFrame, run: Run, job: str) -> DataFrame:
    described = statistics.select(*STATISTICS).mapInArrow(
        partial(_with_sentences, names=run.names), ddl(STATISTICS | {"finding": "string"})
    )
    constants = {"job": job, "date": run.date, "run_id": run.run_id}
    return described.withColumns({name: F.lit(value) for name, value in constants.items()})


def check_shape(spark: SparkSession, table: str) -> bool:
    """Whether the table exists. It is an error if it cannot take a run, even with `ADDED`."""
    if not spark.catalog.tableExists(table):
        return False
    if spark.catalog.getTable(table).tableType in ("VIEW", "TEMPORARY"):
        raise InputError(f"{table} is a view, not a table.")
    found = ADDED | {name.lower(): kind for name, kind in spark.table(table).dtypes}
    for name in PUBLISHED | found:
        has, wanted = found.get(name), PUBLISHED.get(name)
        if has != wanted:
            problem = f"has {name} as {has}, not {wanted}" if wanted else f"has a column {name}"
            raise InputError(
                f"The table {table} has another shape than cdspark's, and was left untouched: it "
                f"{problem if has else f'has no column {name}'}. Name a new table."
            )
    return True


def _add_columns(spark: SparkSession, table: str) -> None:
    """To a table that an earlier version made. They are null in its old rows."""
    found = {name.lower() for name in spark.table(table).columns}
    if missing := {name: kind for name, kind in ADDED.items() if name not in found}:
        spark.sql(f"ALTER TABLE {table} ADD COLUMNS ({ddl(missing)})")
        _log.info("Added %s to the table %s", ", ".join(missing), table)


def published_rows(spark: SparkSession, table: str, runs: Iterable[Run]) -> dict[str | None, int]:
    """How many rows the table has of each of these runs, by run id."""
    if not check_shape(spark, table):
        return {}
    # Spark remembers a plain table's files. Serverless compute refuses this, and has no such table.
    with suppress(PySparkException):
        spark.catalog.refreshTable(table)
    rows = spark.table(table).where(F.col("run_id").isin([run.run_id for run in runs]))
    return dict(map(tuple, rows.groupBy("run_id").count().collect()))


def is_whole(rows: int | None, run: Run) -> bool:
    """Whether so many rows are a whole run. With no transactions, it may have been added twice."""
    return bool(rows) and (rows or 0) % run.subpopulations == 0


def unpublished(spark: SparkSession, table: str, runs: Sequence[Run]) -> list[Run]:
    """Those of the runs that the table does not have whole."""
    present = published_rows(spark, table, runs) if runs else {}
    return [run for run in runs if not is_whole(present.get(run.run_id), run)]


def _is_forgetful(spark: SparkSession) -> bool:
    with suppress(PySparkException):  # serverless compute hides its settings
        return spark.conf.get("spark.sql.catalogImplementation") == "in-memory" and not any(
            name.startswith("spark.sql.catalog.") for name, _ in spark.sql("SET").collect()
        )
    return False


def _add(rows: DataFrame, run: Run, table: str) -> None:
    spark = rows.sparkSession
    if not spark.catalog.tableExists(table):
        rows.select(*PUBLISHED).limit(0).write.mode("ignore").saveAsTable(table)
    _add_columns(spark, table)
    append_once(rows.select(*spark.table(table).columns), table, str(run.run_id))


def _rows_once_added(statistics: DataFrame, run: Run, table: str, job: str) -> int:
    """A write that loses to another process's is tried again, unless that one added this run."""
    spark = statistics.sparkSession
    for tries_left in reversed(range(_TRIES)):
        if found := published_rows(spark, table, [run]).get(run.run_id):
            return found
        try:
            _add(_rows(statistics, run, job), run, table)
            break
        except Exception as error:
            if not tries_left or not is_conflict(error):
                raise
    return published_rows(spark, table, [run]).get(run.run_id, 0)


def publish(statistics: DataFrame, run: Run, table: str, job: str) -> None:
    spark, table = statistics.sparkSession, check_table("table", table)
    with explained(), progress(spark, f"Publishing to {table}"):
        found = _rows_once_added(statistics, run, table, job)
    if not is_whole(found, run):
        raise CdsparkError(
            f"The table {table} has {found:,} rows of the run {run.run_id}, not its "
            f"{run.subpopulations:,}. Check that all machines share the table's folder, delete "
            "those rows, and publish it again."
        )
    if found > run.subpopulations:
        _log.warning("Another process added this run to %s too. Read it with DISTINCT.", table)
    if _is_forgetful(spark):
        _log.warning("This session has no metastore, so it alone knows the table %s.", table)
