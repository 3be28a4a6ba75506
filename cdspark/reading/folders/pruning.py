"""Choosing the partitions that a run's conditions can keep, before any file is opened."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from cdspark.errors import CdsparkError, InputError
from cdspark.options import Options, Source
from cdspark.options.expressions import Expression
from cdspark.reading import sql_text
from cdspark.reading.columns.conversion import Converter
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.reading.columns.stand_ins import text_of
from cdspark.reading.folders.listing import Listing
from cdspark.reading.sources.opened import Opened
from cdspark.spark.failures import CancelledError, explained
from cdspark.spark.literals import local_table

# Their values differ from row to row. The last may be columns too, which would hide the functions.
_UNSTEADY = {
    *("rand", "randn", "random", "randstr", "uniform", "uuid", "shuffle", "reflect", "java_method"),
    *("monotonically_increasing_id", "spark_partition_id", "input_file_name", "select"),
    *("user", "current_user", "session_user"),
}
_NUMBER = "cdspark partition"


def _about_partitions(condition: Expression, names: Sequence[str]) -> list[Expression]:
    """The parts of a condition that must all hold, and that mention a partition."""
    parts: Sequence[Expression] = [condition]
    if isinstance(condition, str):
        parts = sql_text.conjuncts(sql_text.split_name(condition)[0])
    folded = {name.casefold() for name in names}

    def fits(part: Expression) -> bool:
        words = {word.casefold() for word in sql_text.names_in(text_of(part))}
        return bool(words & folded) and words.isdisjoint(_UNSTEADY)

    return list(filter(fits, parts))


@dataclass(frozen=True)
class Pruner:
    """It evaluates the conditions just as the run will, on a table with a row for each folder."""

    spark: SparkSession
    source: Source
    options: Options

    def _table(
        self, listing: Listing, folders: Sequence[dict[str, str | None]], kind: str
    ) -> Opened:
        types = listing.partition_types
        rows = [{"values": [*map(folder.get, types), str(at)]} for at, folder in enumerate(folders)]
        columns = [
            F.col("values")[at].cast("string" if kind == "csv" else own).alias(name)
            for at, (name, own) in enumerate(types.items())
        ]
        table = local_table(self.spark, rows, "values: array<string>")
        frame = table.select(*columns, F.col("values")[len(types)].alias(_NUMBER))
        return Opened(frame, is_text=kind in ("csv", "json"), quotes_numbers=kind == "json")

    def _meeting(self, parts: Sequence[Expression], table: Opened) -> set[int] | None:
        """The numbers of the folders that may have such rows. None if that cannot be told."""
        converter = Converter(table, self.source.decimal, thorough=True)
        names = {name.casefold() for name in table.frame.columns}
        missing = [own for own in self.source.missing if not _is_of_other_column(own, names)]
        try:
            with explained():
                evaluator = Evaluator(converter, self.options, missing, only=parts)
                for part in parts:
                    with suppress(InputError):  # it needs the files' own columns too
                        evaluator.keep(filter=part)
                kept = evaluator.space.frame.select(evaluator.space.column(_NUMBER)).collect()
        except CancelledError:
            raise
        except CdsparkError:  # the run itself says what is wrong, if anything is
            return None
        return {int(number) for (number,) in kept}

    def __call__(self, listing: Listing, kind: str) -> Listing:
        """The listing without the partitions that no row in question can lie in."""
        options, names = self.options, list(listing.partition_types)
        paths = list(dict.fromkeys(listing.partitions[file] for file in listing.files))
        folders = [{own.name: own.value for own in path} for path in paths]
        everything = set(range(len(paths)))

        def kept_by(condition: "Expression | None") -> set[int]:
            parts = [] if condition is None else _about_partitions(condition, names)
            if not parts or len(paths) < 2:
                return everything
            found = self._meeting(parts, self._table(listing, folders, kind))
            return everything if found is None else found

        numbers = kept_by(options.filter) & (kept_by(options.group) | kept_by(options.against))
        # A file outside some partition may hold that column itself.
        kept = {
            path for at, path in enumerate(paths) if at in numbers or len(folders[at]) < len(names)
        }
        # With no rows at all, one file still shows the columns.
        files = [own for own in listing.files if listing.partitions[own] in kept]
        return listing.keeping(files or listing.files[-1:])


def _is_of_other_column(missing: str, names: set[str]) -> bool:
    column, equals, _ = missing.partition("=")
    return bool(equals) and sql_text.unquoted(column.strip()).casefold() not in names
