"""One screen or calibration, from its settings to its written run and summary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cdspark.api import reporting, tables
from cdspark.api.result import Result
from cdspark.api.session import get_spark
from cdspark.errors import InputError
from cdspark.options import (
    OPTION_KEYS,
    SORTS,
    SOURCE_KEYS,
    Options,
    Source,
    check_choice,
    check_number,
    split_keywords,
    suggestion,
)
from cdspark.reading import secrets
from cdspark.storage.history import Changes
from cdspark.storage.store import Store
from cdspark.wording import Row

OUTPUT_KEYS = ("output", "diagrams", "report", "fail_on_flag", "top", "sort")
KEYS = SOURCE_KEYS + OPTION_KEYS + OUTPUT_KEYS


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
    output: str
    diagrams: int = 10
    report: bool = False
    fail_on_flag: bool = False
    top: int = 10
    sort: str = "evidence"

    def __post_init__(self) -> None:
        if not isinstance(self.output, str) or not self.output.strip():
            raise InputError(f"output must be a folder or a URI, not {self.output!r}.")
        for name in ("diagrams", "top"):
            check_number(name, getattr(self, name), 0, whole=True)
        for name in ("report", "fail_on_flag"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        check_choice("sort", self.sort, SORTS)
        secrets.expanded(self.source)  # an unset variable is found before any work
        secrets.expand(self.output)

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], *, calibration: bool) -> "Job":
        for key in keywords:
            if key not in KEYS:
                raise InputError(f"Unknown key {key!r}.{suggestion(key, KEYS)}")
        if "output" not in keywords:
            raise InputError("output is required.")
        question = {key: value for key, value in keywords.items() if key not in OUTPUT_KEYS}
        output = {key: value for key, value in keywords.items() if key in OUTPUT_KEYS}
        return cls(*split_keywords(question, calibration=calibration), **output)

    def run(self, *, keep_cached: bool = False) -> Outcome:
        store = Store(get_spark(), secrets.expand(self.output))
        # Reading the history first finds an unusable folder before the work, not after it.
        is_first = not store.runs()
        result = tables.run(self.source, self.options)
        try:
            rows = result._ranked(max(self.top, self.diagrams), self.sort)[: self.top]
            result.write(store.path, diagrams=self.diagrams, sort=self.sort)
            earlier = [] if is_first else reporting.earlier_runs(result)
            changes = reporting.changes_since(result, earlier, rows, self.top)
            page = reporting.render_report(result, self.top, self.sort) if self.report else None
            return Outcome(result, rows, changes, page and store.write_report(result.run, page))
        finally:
            if not keep_cached:
                result.close()
