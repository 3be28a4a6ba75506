"""JSON files: how they are written, and which line Spark could not parse."""

from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.folders.listing import Listing
from cdspark.reading.folders.scanning import Scanner
from cdspark.spark.contents import raw_lines
from cdspark.spark.failures import is_cancelled, is_from_spark


def reader_options(spark: SparkSession, listing: Listing, source: Source) -> dict[str, str]:
    return {"mode": "FAILFAST"} | source.reader_options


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
            return name.removeprefix("file://"), above + found[0] - first + 1, found[1]
        file, above = name, above + count
    return None


def schema_of(scanner: Scanner) -> StructType:
    """Spark reads every record for it, so this is where a broken one shows."""
    try:
        return scanner.schema_of(scanner.listing.files)
    except Exception as error:
        by_lines = not any(name.lower() == "multiline" for name in scanner.reader_options)
        is_unparsed = is_from_spark(error) and not is_cancelled(error) and by_lines
        if not (is_unparsed and (bad := _first_bad_line(scanner))):
            raise
    file, number, text = bad
    advice = "Mend it or, to leave out all such lines, give --reader-option mode=DROPMALFORMED."
    if number == 1 and text.startswith(("[", "{")) and text.endswith(("[", "{", ",")):
        advice = "If records span lines, give --reader-option multiLine=true."
    raise InputError(f"Line {number:,} of {file} is not a whole JSON record: {text!r}. {advice}")
