"""One job over many dates, through the product's own run, pooling and rule for alerts.

Only the output folder is stood in for, by tables in memory. A test holds this equal to the command.
"""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from cdspark.alerts.ageing import aged
from cdspark.alerts.known import Known, sift
from cdspark.api.result import Result
from cdspark.options.delivery import dates_to_read
from cdspark.run.computing import Computed
from cdspark.run.nightly_gaps import COLUMNS
from cdspark.run.pool_dates import Pool
from cdspark.schema import KEYS, Keys, Row
from cdspark.spark.caches import Caches
from cdspark.storage.run_records import Run

FIRST_DATE = datetime.date(2026, 1, 1)


@dataclass
class FolderInMemory:
    runs: list[Run] = field(default_factory=list)
    tables: dict[str, pa.Table] = field(default_factory=dict)

    def add(self, run: Run, table: pa.Table) -> None:
        self.runs.append(replace(run, run_id=f"{len(self.tables):06}"))
        self.runs.sort(key=lambda own: own.date)
        self.tables[f"{len(self.tables):06}"] = table.select(list(COLUMNS))

    def whole(self, runs: Sequence[Run]) -> list[Run]:
        return list(runs)

    def statistics_of(self, runs: Sequence[Run], _: Iterable[str]) -> dict[str, pa.Table]:
        return {str(run.run_id): self.tables[str(run.run_id)] for run in runs}


class Heard(NamedTuple):
    result: Result
    table: pa.Table
    # The findings that an alert would tell.
    news: list[Row]

    @property
    def statistics(self) -> pd.DataFrame:
        """By subpopulation, where a whole dataset is "all"."""
        found = self.table.to_pandas(use_threads=False)
        return found.set_index(found.subpopulation.fillna("all"))

    @property
    def flags(self) -> list[Row]:
        return self.table.filter(self.table.column("flagged")).to_pylist()


@dataclass
class Replay:
    pool: int | None
    folder: FolderInMemory = field(default_factory=FolderInMemory)
    known: dict[Keys, Known] = field(default_factory=dict)

    def store(self, computed: Computed, number: int) -> None:
        """Add a date's run to the folder, without judging it."""
        run = replace(computed.unjudged, date=FIRST_DATE + datetime.timedelta(number))
        self.folder.add(run, computed.tables.statistics.table)

    def night(self, computed: Computed, number: int) -> Heard:
        """Judge and store the date that is so many days after the first."""
        date = FIRST_DATE + datetime.timedelta(number)
        recent = self.folder.runs[-dates_to_read(self.pool) :]
        analysis = computed.analysis(
            Caches(), self.pool and Pool(self.folder, recent, date, self.pool)
        )
        table, flags = analysis.statistics.table, analysis.flags()
        self.folder.add(replace(analysis.run, date=date), table)

        sifted = sift(flags, self.known)
        keys = zip(*table.select(list(KEYS)).to_pydict().values(), strict=True)
        places = {own: place for place, own in enumerate(keys) if own in self.known}
        known = table.take(pa.array(list(places.values()), pa.int64())).to_pylist()
        self.known = aged(
            self.known, sifted.known, flags, dict(zip(places, known, strict=True)), date
        )
        return Heard(Result(analysis), table, [row for row, _ in sifted.news])
