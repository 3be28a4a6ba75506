"""One screen or calibration, from its settings to its written run and summary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cdspark import secrets
from cdspark.api import reporting, tables
from cdspark.api.result import Result
from cdspark.baselines import Baseline
from cdspark.checks import suggestion
from cdspark.columns import Row
from cdspark.errors import InputError
from cdspark.options import (
    DELIVERY_KEYS,
    OPTION_KEYS,
    SOURCE_KEYS,
    Delivery,
    Options,
    Source,
    split_keywords,
)
from cdspark.options.declaration import parse
from cdspark.records import Changes
from cdspark.spark.session import get_spark
from cdspark.storage.store import Store

KEYS = SOURCE_KEYS + OPTION_KEYS + DELIVERY_KEYS


@dataclass(frozen=True)
class Outcome:
    result: Result
    rows: list[Row]
    changes: Changes | None
    report: str | None


@dataclass(frozen=True)
class Job:
    source: Source
    options: Options
    delivery: Delivery

    def __post_init__(self) -> None:
        secrets.expanded(self.source)  # an unset variable is found before any work
        secrets.expand(self.delivery.output)

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], baseline: Baseline) -> "Job":
        for key in keywords:
            if key not in KEYS:
                raise InputError(f"Unknown key {key!r}.{suggestion(key, KEYS)}")
        delivery = parse(Delivery, keywords)
        question = {key: value for key, value in keywords.items() if key not in DELIVERY_KEYS}
        return cls(*split_keywords(question, baseline), delivery)

    def run(self, *, keep_cached: bool = False) -> Outcome:
        store = Store(get_spark(), secrets.expand(self.delivery.output))
        # Reading the history first finds an unusable folder before the work, not after it.
        is_first = not store.runs()
        result = tables.run(self.source, self.options)
        try:
            rows = result._ranked(
                max(self.delivery.top, self.delivery.diagrams), self.delivery.sort
            )[: self.delivery.top]
            result.write(store.path, diagrams=self.delivery.diagrams, sort=self.delivery.sort)
            earlier = [] if is_first else reporting.earlier_runs(result)
            changes = reporting.changes_since(result, earlier, rows, self.delivery.top)
            page = (
                reporting.render_report(result, self.delivery.top, self.delivery.sort)
                if self.delivery.report
                else None
            )
            return Outcome(result, rows, changes, page and store.write_report(result.run, page))
        finally:
            if not keep_cached:
                result.close()
