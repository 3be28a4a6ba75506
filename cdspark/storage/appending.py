"""Adding a run's rows to a table so that, if it has transactions, two processes cannot both."""

import re
import uuid

from pyspark.sql import DataFrame, SparkSession

from cdspark.schema import KEYS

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
