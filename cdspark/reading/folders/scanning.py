"""Handing some of a listing's files to one of Spark's readers, with their partitions as columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructField, StructType

from cdspark.reading.folders.listing import Listing
from cdspark.reading.folders.partitions import layout_of, partition_column
from cdspark.spark.files import File, is_hidden, uri_of


def _is_plain(file: File) -> bool:
    """Whether Spark reads it under its own name, and not through a link or with escapes."""
    return file.uri in (file.name, "file://" + file.name)


def _way_to(file: File, listing: Listing) -> Iterator[str]:
    """The folders from the listed one down to a file."""
    for height in range(len(listing.places[file].below), 0, -1):
        yield file.name.rsplit("/", height)[0]


def _is_seen(file: File, listing: Listing) -> bool:
    """Whether Spark, given the folder, would read it."""
    return bool(file.size) and not any(map(is_hidden, listing.places[file].below))


def fewest_uris(listing: Listing, files: Sequence[File], base: str = "") -> list[str]:
    """Just these files, as whole folders where that can be, since Spark lists those much faster.

    No folder is above `base`.
    """
    others = listing.places.keys() - files
    by_name = {file for file in files if not _is_plain(file)}
    mixed = {
        folder
        for file in others | by_name
        if _is_seen(file, listing)
        for folder in _way_to(file, listing)
    }
    found: dict[str, str] = {}
    for file in files:
        way = () if listing.has_stream_log or file in by_name else _way_to(file, listing)
        folder = next((own for own in way if own not in mixed and own.startswith(base)), None)
        if folder is None:
            found[file.name] = file.uri
        elif folder not in found:
            found[folder] = uri_of(folder + "/", file.is_local)
    return list(found.values())


def _common_base(listing: Listing, files: Sequence[File]) -> str | None:
    """The folder above the partitions, if these files of one layout lie as Spark lays them."""
    layout = layout_of(listing.partitions[files[0]])
    names, heights = [name for name, _ in layout], [height for _, height in layout]
    bases = {file.name.rsplit("/", len(layout) + 1)[0] for file in files}
    is_nested = heights == list(range(len(layout), 0, -1)) and len(set(names)) == len(names)
    is_plain = all(map(_is_plain, files))
    return bases.pop() if layout and is_nested and len(bases) == 1 and is_plain else None


@dataclass(frozen=True)
class Scanner:
    spark: SparkSession
    listing: Listing
    kind: str
    reader_options: Mapping[str, str]

    def is_on(self, option: str) -> bool:
        """Spark takes an option's name and its value in any case."""
        given = {name.lower(): value.lower() for name, value in self.reader_options.items()}
        return given.get(option.lower()) == "true"

    def reader(self, **more: str) -> DataFrameReader:
        """The listing has settled which files there are, and where partitions begin."""
        options = {
            name: value
            for name, value in self.reader_options.items()
            if name.lower() not in ("basepath", "recursivefilelookup")
        }
        return self.spark.read.format(self.kind).options(**options | more)

    def schema_of(self, files: Sequence[File], **more: str) -> StructType:
        """The columns that Spark finds in these files, without their partitions."""
        reader = self.reader(recursiveFileLookup="true", **more)
        return reader.load(fewest_uris(self.listing, files)).schema

    def _read_alike(self, files: Sequence[File], schema: StructType) -> DataFrame:
        listing, base = self.listing, _common_base(self.listing, files)
        uris = fewest_uris(listing, files, base or "")
        types = {
            own.name: listing.partition_types[own.name] for own in listing.partitions[files[0]]
        }
        # As in Spark, a partition hides a column of its name.
        hidden = {name.casefold() for name in types}
        stored = [field for field in schema if field.name.casefold() not in hidden]
        if base is not None:
            fields = [*stored, *(StructField(*named) for named in types.items())]
            reader = self.reader(basePath=uri_of(base + "/", files[0].is_local))
            return reader.schema(StructType(fields)).load(uris)
        frame = self.reader(recursiveFileLookup="true").schema(StructType(stored)).load(uris)
        folders, uri = {listing.partitions[file] for file in files}, F.col("_metadata.file_path")
        added = [
            partition_column(name, uri, folders).cast(kind).alias(name)
            for name, kind in types.items()
        ]
        return frame.select("*", *added) if added else frame

    def read(self, files: Sequence[File], schema: StructType) -> dict[File, DataFrame]:
        """A frame for each way in which these files lie in partitions, by its first file."""
        alike: dict[object, list[File]] = {}
        for file in files:
            alike.setdefault(layout_of(self.listing.partitions[file]), []).append(file)
        return {group[0]: self._read_alike(group, schema) for group in alike.values()}
