"""Opening a database's table or query through Spark's JDBC reader."""

from pyspark.sql import DataFrame, SparkSession

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading import sql_text

# Java finds a driver by itself only on its class path, which `spark.jars` is not.
_DRIVERS = {
    "bigquery": "com.simba.googlebigquery.jdbc.Driver",
    "clickhouse": "com.clickhouse.jdbc.ClickHouseDriver",
    "databricks": "com.databricks.client.jdbc.Driver",
    "db2": "com.ibm.db2.jcc.DB2Driver",
    "duckdb": "org.duckdb.DuckDBDriver",
    "h2": "org.h2.Driver",
    "mariadb": "org.mariadb.jdbc.Driver",
    "mysql": "com.mysql.cj.jdbc.Driver",
    "oracle": "oracle.jdbc.OracleDriver",
    "postgresql": "org.postgresql.Driver",
    "redshift": "com.amazon.redshift.jdbc42.Driver",
    "snowflake": "net.snowflake.client.jdbc.SnowflakeDriver",
    "sqlite": "org.sqlite.JDBC",
    "sqlserver": "com.microsoft.sqlserver.jdbc.SQLServerDriver",
    "teradata": "com.teradata.jdbc.TeraDriver",
    "trino": "io.trino.jdbc.TrinoDriver",
}
_STATEMENTS = {"query", "dbtable", "preparequery", "sessioninitstatement"}
_SPARKS_OWN = {*_STATEMENTS, "url", "driver", "fetchsize"}
_NO_DRIVER = ("No suitable driver", "ClassNotFoundException")


def read_database(spark: SparkSession, source: Source, as_of: str | None) -> DataFrame:
    # Spark ignores the case of its own options, and a driver may not.
    given = {
        name.lower() if name.lower() in _SPARKS_OWN else name: value
        for name, value in source.reader_options.items()
    }
    options = {"fetchsize": "10000", "url": source.input} | given
    for name in options.keys() & _STATEMENTS:
        options[name] = sql_text.with_date(options[name], as_of)
    product = options["url"].removeprefix("jdbc:").partition(":")[0]
    if product == "mysql" and "useCursorFetch" not in options["url"]:
        options.setdefault("useCursorFetch", "true")  # or it fetches all rows at once
    attempts = [options]
    if product in _DRIVERS and "driver" not in options:
        # First, since once Spark has loaded a driver from a jar, a read that omits it fails.
        attempts.insert(0, options | {"driver": _DRIVERS[product]})
    for attempt in attempts:
        try:
            frame = spark.read.format("jdbc").options(**attempt).load()
            frame.schema  # noqa: B018 - Spark Connect reads the schema only when asked
            return frame
        except Exception as error:
            if not any(sign in str(error) for sign in _NO_DRIVER):
                raise
    wanted = attempts[0].get("driver", "that takes this URL")
    raise InputError(
        f"Spark has no JDBC driver {wanted}. Add its jar with --conf spark.jars=FILE, or with "
        "spark-submit's --jars. If its class has another name, give --reader-option driver=NAME."
    )
