"""Labels under a collation, by which Spark's own SQL takes `acme` and `ACME` for one value."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

_BYTEWISE = "UTF8_BINARY"


def is_collated(kind: str) -> bool:
    return kind.startswith("string collate") and not kind.upper().endswith(_BYTEWISE)


def in_one_spelling(frame: DataFrame, name: str) -> DataFrame:
    """The frame with this column as plain text, and each value in its commonest spelling."""
    spelled = frame.select(F.col(name).alias("value"), F.collate(name, _BYTEWISE).alias("spelling"))
    uses = spelled.groupBy("value", "spelling").count()
    commonest = F.min(F.struct(-F.col("count"), "spelling"))["spelling"]
    value, spelling = f"{name} value", f"{name} spelling"
    usual = uses.groupBy("value").agg(commonest).toDF(value, spelling)
    joined = frame.join(usual, F.col(name) == F.col(value), "left")
    return joined.withColumn(name, F.col(spelling)).drop(value, spelling)
