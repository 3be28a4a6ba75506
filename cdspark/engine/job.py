"""One screen or calibration, from its settings to its written run and summary."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from cdspark import secrets
from cdspark.baselines import Baseline
from cdspark.checks import suggestion
from cdspark.engine import reporting
from cdspark.engine.analysis import Analysis
from cdspark.engine.computing import analyse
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
from cdspark.records import Summary
from cdspark.spark.session import get_spark
from cdspark.storage import history
from cdspark.storage.store import Store

KEYS = SOURCE_KEYS + OPTION_KEYS + DELIVERY_KEYS


@dataclass(frozen=True)
class Job:
    source: Source
    options: Options
    delivery: Delivery

    def __post_init__(self) -> None:
        secrets.expanded(self.source)  # an unset variable is found before any work
        secrets.expand(self.delivery.output)

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, object], baseline: Baseline) -> "Job":
        for key in keywords:
            if key not in KEYS:
                raise InputError(f"Unknown key {key!r}.{suggestion(key, KEYS)}")
        delivery = parse(Delivery, keywords)
        question = {key: value for key, value in keywords.items() if key not in DELIVERY_KEYS}
        return cls(*split_keywords(question, baseline), delivery)

    @contextmanager
    def written(self) -> Iterator[Analysis]:
        """The analysis once its run is stored, with its caches still there."""
        delivery = self.delivery
        store = Store(get_spark(), secrets.expand(delivery.output))
        # Reading the history first finds an unusable folder before the work, not after it.
        stored_runs = store.runs()
        analysis = analyse(
            self.source, replace(self.options, earlier=history.latest_choices(stored_runs))
        )
        try:
            # One ranking, as long as any later step needs it.
            analysis.ranked(max(delivery.top, delivery.diagrams, self._summary_rows), delivery.sort)
            analysis.write(store, delivery.diagrams, delivery.sort)
            analysis.stored_runs = stored_runs
            yield analysis
        finally:
            analysis.close()

    @property
    def _summary_rows(self) -> int:
        return reporting.TABLE_ROWS * self.delivery.report

    def run(self) -> Summary:
        with self.written() as analysis:
            summary = analysis.summary(self.delivery.top, self.delivery.sort, self._summary_rows)
            if not self.delivery.report:
                return summary
            return replace(summary, report=reporting.store_report(analysis, summary))
