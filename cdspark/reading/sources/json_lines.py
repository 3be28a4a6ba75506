"""JSON files: how they are written, and which line Spark could not parse."""

import json
import re

from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from cdspark.errors import InputError
from cdspark.reading.folders.scanning import Scanner
from cdspark.reading.text.decoding import detect_encoding
from cdspark.spark.contents import raw_lines, read_heads
from cdspark.spark.failures import is_cancelled, is_from_spark
from cdspark.spark.files import File

# Spark's default is to read a broken record as nulls.
STRICT = {"mode": "FAILFAST"}


def _has_several_values(start: bytes) -> bool:
    text = start.decode("utf-8-sig", "replace").strip()
    try:
        return json.JSONDecoder().raw_decode(text)[1] < len(text)
    except ValueError:
        return False


def _refuse_several_values(spark: SparkSession, files: list[File]) -> None:
    """With multiLine, Spark reads a file's first value and silently skips the rest."""
    for file, head in zip(files, read_heads(spark, files), strict=True):
        if _has_several_values(head.data):
            raise InputError(
                f"{file.name} holds several JSON values, of which multiLine would read only the "
                "first. Write each record on one line and omit that option, or write one array."
            )


def _refuse_other_encodings(spark: SparkSession, files: list[File]) -> None:
    for file, head in zip(files, read_heads(spark, files), strict=True):
        try:
            is_utf8 = detect_encoding(head.data, file.name) in ("utf-8", None)
        except InputError:
            is_utf8 = False
        if not is_utf8:
            raise InputError(f"{file.name} is not in UTF-8, which JSON must be. Save it as UTF-8.")


def _first_bad_line(scanner: Scanner) -> tuple[str, int, str] | None:
    """Its file, its number and its start."""
    lines = raw_lines(scanner.spark, [file.uri for file in scanner.listing.files])
    text = F.regexp_replace(F.col("line").cast("string"), r"^\s+|\s+$", "")
    is_record = text.rlike(r"^[\[{]") & F.get_json_object(text, "$").isNotNull()
    # Within a block, these follow each other.
    numbered = lines.withColumn("position", F.monotonically_increasing_id())
    bad = F.when((text != "") & ~is_record, F.struct("position", F.substring(text, 1, 100)))
    blocks = numbered.groupBy("file", "block").agg(F.count("*"), F.min("position"), F.min(bad))
    file, above = None, 0
    for name, _, count, first, found in sorted(blocks.collect(), key=lambda row: row[:2]):
        above = above if name == file else 0
        if found:
            return re.sub("^file:(//)?", "", name), above + found[0] - first + 1, found[1]
        file, above = name, above + count
    return None


def schema_of(scanner: Scanner) -> StructType:
    """Spark reads every record for it, so this is where a broken one shows."""
    files = scanner.listing.files
    if spans_lines := scanner.is_on("multiLine"):
        _refuse_several_values(scanner.spark, files)
    try:
        return scanner.schema_of(files)
    except Exception as error:
        if not is_from_spark(error) or is_cancelled(error):
            raise
        _refuse_other_encodings(scanner.spark, files)
        if spans_lines or not (bad := _first_bad_line(scanner)):
            raise
    file, number, text = bad
    advice = "Mend it or, to leave out all such lines, give --reader-option mode=DROPMALFORMED."
    if number == 1 and text.startswith(("[", "{")) and text.endswith(("[", "{", ",")):
        advice = "If records span lines, give --reader-option multiLine=true."
    raise InputError(f"Line {number:,} of {file} is not a whole JSON record: {text!r}. {advice}")
