"""Opening Parquet, ORC, JSON and Avro files, whose schemas may differ, with Spark's readers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from pyspark.sql import SparkSession

from cdspark import wording
from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.folders.listing import Listing
from cdspark.reading.folders.scanning import Scanner
from cdspark.reading.sources import file_formats, footers, json_lines, parquet
from cdspark.reading.sources.frames import is_wanted
from cdspark.reading.sources.opened import Opened
from cdspark.reading.sources.parquet import Readable
from cdspark.reading.sources.parts import Part, join_parts
from cdspark.spark.failures import is_cancelled, is_from_spark
from cdspark.spark.files import File

# Files that Spark can read with one schema.
_Groups = list[tuple[Sequence[File], Readable]]


def _merged_by_spark(scanner: Scanner) -> Readable | None:
    """Spark's executors read the footers alone, and fail unless only columns were added."""
    try:
        return Readable(scanner.schema_of(scanner.listing.files, mergeSchema="true"), {}, {})
    except Exception as error:
        if not is_from_spark(error) or is_cancelled(error):
            raise
        return None


def _readable(scanner: Scanner, file: File) -> Readable:
    try:
        return Readable(scanner.schema_of([file]), {}, {})
    except Exception as error:
        if not parquet.is_about_a_type(error):
            raise
        return Readable.of(footers.arrow_schema(scanner.spark, file))


def _without_broken(scanner: Scanner, found: Mapping[File, footers.Footer]) -> Listing:
    """A damaged file stops the run. One of another kind is only left out."""
    format_name = {"parquet": "Parquet", "orc": "ORC"}[scanner.kind]
    broken = [file for file, footer in found.items() if footer.digest is None]
    if scanner.is_on("ignoreCorruptFiles"):
        return scanner.listing.without(dict.fromkeys(broken, f"not readable as {format_name}").get)
    for file in broken:
        is_other = len(broken) < len(found) and file_formats.is_other(
            scanner.spark, file, scanner.kind
        )
        if not is_other:
            raise InputError(
                f"Cannot read {file.name} as {format_name}: {found[file].problem}. If it is "
                "damaged and its rows can be spared, give --reader-option ignoreCorruptFiles=true."
            )
    return scanner.listing.without(dict.fromkeys(broken, f"not {format_name}").get)


def _by_schema(scanner: Scanner) -> tuple[Scanner, _Groups]:
    """The scanner without any files that turn out not to be data, and its files by schema."""
    files = scanner.listing.files
    if scanner.kind == "json":
        return scanner, [(files, Readable(json_lines.schema_of(scanner), {}, {}))]
    if scanner.kind == "avro":
        return scanner, [(files, Readable(scanner.schema_of(files), {}, {}))]
    may_skip = scanner.is_on("ignoreCorruptFiles")
    if not files[0].is_local and not may_skip and (merged := _merged_by_spark(scanner)):
        return scanner, [(files, merged)]
    found = footers.read_footers(scanner.spark, files, scanner.kind)
    scanner = replace(scanner, listing=_without_broken(scanner, found))
    alike: dict[str | None, list[File]] = {}
    for file in scanner.listing.files:
        alike.setdefault(found[file].digest, []).append(file)
    return scanner, [(group, _readable(scanner, group[0])) for group in alike.values()]


def _notes_on_problems(problems: Mapping[str, str], wanted: set[str]) -> Iterator[str]:
    for name, problem in problems.items():
        if name.strip().casefold() in wanted:
            raise InputError(
                f"The column {name!r} {problem}. Save it in one type that Spark has or, in Python, "
                "pass a table that you have read yourself."
            )
        yield f"The column {name!r} {problem}, and is left out."


def open_typed(
    spark: SparkSession, listing: Listing, kind: str, source: Source, wanted: set[str]
) -> Opened:
    is_json = kind == "json"
    options = (json_lines.STRICT if is_json else {}) | source.reader_options
    scanner, groups = _by_schema(Scanner(spark, listing, kind, options))
    joined = join_parts(
        [
            Part(readable.with_times(frame), file.name)
            for files, readable in groups
            for file, frame in scanner.read(files, readable.schema).items()
        ]
    )
    # A column that one part cannot give is not shown for the others alone.
    unreadable = {name: why for _, readable in groups for name, why in readable.problems.items()}
    problems = unreadable | joined.problems
    notes = [*scanner.listing.notes, *_notes_on_problems(problems, wanted)]
    notes += [
        wording.column_in_some_files(name, file)
        for name, file in joined.lacking.items()
        if name not in problems and is_wanted(name, wanted)
    ]
    frame = joined.frame.drop(*unreadable) if unreadable else joined.frame
    return Opened(frame, is_costly=is_json, is_text=is_json, quotes_numbers=is_json, notes=notes)
