"""The parallel reader of text files: UTF-8 with one record a line, split and checked in SQL.

Spark's CSV reader is not used, because it reads on past bad quotes and wrong field counts.
"""

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.reading.text.dialect import Dialect
from cdspark.spark.failures import IrregularTextError, fail

NOT_UTF8 = "Some lines are not UTF-8"
_REPLACEMENT = "\ufffd"


def can_read(dialect: Dialect) -> bool:
    is_utf8 = (dialect.encoding or "utf8").lower().replace("-", "") in ("utf8", "utf8sig")
    return is_utf8 and not (dialect.needs_order or dialect.backslash or dialect.padded)


def _unquoted(field: Column) -> Column:
    inner = F.replace(field.substr(F.lit(2), F.length(field) - 2), F.lit('""'), F.lit('"'))
    # Splitting a line decodes it, which turns bytes that are not UTF-8 into this character.
    return (
        F.when(field.contains(_REPLACEMENT), fail(IrregularTextError, NOT_UTF8))
        .when(field.startswith('"'), F.when(field != '""', inner))
        .when(field != "", field)
    )


def read(spark: SparkSession, uris: list[str], dialect: Dialect) -> tuple[DataFrame, list[Column]]:
    """A frame of records with their `file`, and an expression for each field. Empty is null."""
    line, separator = F.col("value"), dialect.delimiter
    escaped = separator if separator.isalnum() else "\\" + separator
    filler = separator + ' \t"'
    may_be_blank = F.ascii(line).isin(0, *map(ord, filler))
    is_blank = may_be_blank & (F.translate(line, filler, "") == "")
    lines = spark.read.option("recursiveFileLookup", "true").text(uris)
    # The reader has dropped any byte-order mark.
    lines = lines.where(~is_blank & ~line.isin(list(dialect.top_lines)))

    field = rf'("[^"]*+(?:""[^"]*+)*+"|[^"{escaped}][^{escaped}]*+|){escaped}'
    is_plain = ~line.contains('"')
    split = F.when(F.col("plain"), F.split(line, escaped, -1)).otherwise(
        F.regexp_extract_all(F.concat(line, F.lit(separator)), F.lit(r"\G" + field), 1)
    )
    fields, plain = F.col("fields"), F.col("plain")
    irregular = fail(
        IrregularTextError, "A line is not a whole record: ", F.substring(line, 1, 200)
    )
    checked = (
        F.when(F.size(fields) != len(dialect.header), irregular)
        .when(plain, fields)
        .when(line.rlike(_REPLACEMENT), fail(IrregularTextError, NOT_UTF8))
        .when(F.array_join(fields, separator) == line, fields)
        .otherwise(irregular)
    )
    records = (
        lines.select(line, is_plain.alias("plain"), F.col("_metadata.file_path").alias("file"))
        .withColumn("fields", split)
        .select("file", checked.alias("fields"))
    )
    return records, [_unquoted(fields[index]) for index in range(len(dialect.header))]
