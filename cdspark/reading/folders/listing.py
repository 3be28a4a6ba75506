"""The one listing of a file, a folder or a pattern: each data file once, and why not the others."""

import posixpath
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from pyspark.sql import SparkSession
from pyspark.sql.types import DataType

from cdspark import wording
from cdspark.errors import InputError
from cdspark.options import Source
from cdspark.reading.folders import commits, side_files
from cdspark.reading.folders.lakes import Surroundings, refuse_parts_of_tables
from cdspark.reading.folders.partitions import (
    Partition,
    Whereabouts,
    partition_types,
    partitions_in,
    whereabouts,
)
from cdspark.reading.sources import file_formats
from cdspark.spark import paths
from cdspark.spark.files import File, find_files, is_hidden

_HIDDEN = "Spark cannot read a remote file whose name starts with _, so rename it"
_HIDDEN_DATA = "_*{.csv,.tsv,.jsonl,.parquet,.orc,.avro,.gz}"
_OF_LAKES = (None, "parquet", "orc")


@dataclass(frozen=True)
class Listing:
    # As it was given.
    path: str
    # The files that are the table.
    files: list[File]
    # Of all that were found.
    places: Mapping[File, Whereabouts]
    partitions: Mapping[File, tuple[Partition, ...]]
    # The columns that the data's folders make.
    partition_types: Mapping[str, DataType] = field(default_factory=dict)
    # Given a stream's folder, Spark would read what its log names, wherever that is.
    has_stream_log: bool = False
    notes: tuple[str, ...] = ()

    def place_of(self, file: File) -> str:
        return "/".join(self.places[file].unnamed)

    def keeping(self, files: Iterable[File]) -> "Listing":
        return replace(self, files=list(files))

    def noting(self, note: str) -> "Listing":
        return replace(self, notes=(*self.notes, note))

    def without(self, reason_for: Callable[[File], str | None]) -> "Listing":
        """Leave out each file that has a reason, with a note for each reason."""
        by_reason: dict[str | None, list[File]] = {}
        for file in self.files:
            by_reason.setdefault(reason_for(file), []).append(file)
        listing = self.keeping(by_reason.pop(None, []))
        for reason, files in by_reason.items():
            first = wording.printable(self.place_of(files[0]) or files[0].name, 200)
            named = first if len(files) == 1 else f"{len(files):,} files, such as {first}"
            listing = listing.noting(f"Left out {named}: {reason}.")
        if not listing.files:
            raise InputError(f"{self.path} has no file with rows. {' '.join(listing.notes)}")
        return listing

    def typed(self) -> "Listing":
        """Once all that is not data has been left out, and before any partition is."""
        folders = dict.fromkeys(self.partitions[file] for file in self.files)
        return replace(self, partition_types=partition_types(folders))


def _why_not(file: File, place: str) -> str | None:
    reason = side_files.why_not_data(place) if place else None
    is_out_of_reach = not file.is_local and is_hidden(posixpath.basename(file.name))
    return reason or (_HIDDEN if is_out_of_reach else None)


def _each_once(listing: Listing) -> Listing:
    """Of a file and the links to it, such as `latest`, the file itself stays."""
    first: dict[str, File] = {}
    for file in sorted(listing.files, key=lambda file: file.real_name != file.name):
        first.setdefault(file.real_name, file)
    reason = "a link to a file that is read under another name"
    return listing.without(lambda file: None if first[file.real_name] is file else reason)


def _committed(listing: Listing, around: Surroundings) -> Listing:
    reasons: dict[File, str] = {}
    for record in commits.records_of(around, listing.files):
        reasons |= dict.fromkeys(record.uncommitted, f"not committed, according to {record.name}")
        if record.gone:
            files, first = wording.plural(len(record.gone), "file"), record.gone[0]
            listing = listing.noting(
                f"Rows are missing: {record.name} lists {files} that {listing.path} lacks, such "
                f"as {wording.printable(first, 200)}."
            )
        if record.name == commits.STREAM_LOG:
            listing = replace(listing, has_stream_log=True)
    return listing.without(reasons.get)


def _noting_unseen(spark: SparkSession, listing: Listing) -> Listing:
    """Spark does not list a hidden file, but it does tell whether a pattern matches one."""
    depths = {len(listing.places[file].below) for file in listing.files} - {0}
    patterns = (f"{listing.path.rstrip('/')}/{'*/' * (own - 1)}{_HIDDEN_DATA}" for own in depths)
    if any(paths.spark_finds(spark, pattern) for pattern in patterns):
        return listing.noting(f"Left out at least one file in {listing.path}: {_HIDDEN}.")
    return listing


def _base_path(spark: SparkSession, source: Source) -> str | None:
    """Where partitions begin, if the user has said so."""
    for name, value in source.reader_options.items():
        if name.lower() == "basepath":
            return paths.local_path(spark, value) or value
    return None


def list_data(spark: SparkSession, source: Source) -> Listing:
    """The files whose rows make the table. Any that belong to a lake's table are refused."""
    # Hadoop takes a bucket with no slash for a relative path.
    path = source.input + "/" * (not paths.split_scheme(source.input)[1])
    contents, given = find_files(spark, path), paths.local_path(spark, path) or path
    places = {file: whereabouts(file, given) for file in contents.files}
    base = _base_path(spark, source)
    partitions = {
        file: partitions_in((whereabouts(file, base) if base else place).below)
        for file, place in places.items()
    }
    found = Listing(source.input, contents.files, places, partitions)
    data = [
        own for own in found.files if own.size and not side_files.is_marker(found.place_of(own))
    ]
    if not data:
        raise InputError(f"{source.input} is empty, so there are no rows.")
    listing = found.keeping(data).without(lambda file: _why_not(file, found.place_of(file)))

    roots = frozenset(place.root for place in places.values() if place.below)
    around = Surroundings(spark, contents, roots)
    columnar = [file for file in listing.files if file_formats.by_name(file.name) in _OF_LAKES]
    refuse_parts_of_tables(around, source.input, columnar)
    listing = _each_once(listing)
    if any(places[file].unnamed for file in listing.files):  # a file that is named is wanted
        listing = _committed(listing, around)
    return listing if contents.is_complete else _noting_unseen(spark, listing)


def refuse_lakes(spark: SparkSession, path: str) -> None:
    """For a path that Spark will list by itself."""
    list_data(spark, Source(path))
