"""What to do about a finding, as commands that can be pasted."""

import datetime
import shlex
from contextlib import suppress
from typing import NamedTuple

from cdspark import wording
from cdspark.errors import InputError
from cdspark.report.summary import Summary
from cdspark.schema import NAMED, Row
from cdspark.storage.run_records import Run
from cdspark.wording.conditions import condition

_NULL = "(null)"
_ACKNOWLEDGED_FOR = datetime.timedelta(days=30)


class Step(NamedTuple):
    purpose: str
    code: str
    # "command", "python" or "condition".
    kind: str


def _quoted(text: str) -> str:
    """For a shell. Control characters are spelled out, so that they cannot steer a terminal."""
    if text.isprintable():
        return shlex.quote(text)
    codes = text.encode(errors="surrogatepass")
    spelled = (chr(own) if own < 128 and chr(own).isalnum() else f"\\x{own:02x}" for own in codes)
    return f"$'{''.join(spelled)}'"


def _flag(name: str, value: str | None) -> str:
    text = _NULL if value is None else value
    return f"--{name}{'=' if text.startswith('-') else ' '}{_quoted(text)}"


def _naming_flags(row: Row, run: Run) -> list[str] | None:
    """None for a label that flags cannot tell from null."""
    if _NULL in (row["subpopulation"], row["dataset"]):
        return None
    names = ["by", "subpopulation"] * (row["by"] is not None)
    return [_flag(name, row[name]) for name in names + ["dataset"] * bool(run.names.datasets)]


def _naming_arguments(row: Row, run: Run) -> str:
    def value(name: str) -> str:
        values = row[f"{name}_values"]
        return repr(tuple(values) if len(values) > 1 else row[name])

    arguments = [repr(row["by"]), value("subpopulation")] * (row["by"] is not None)
    if row["by"] == NAMED and row["subpopulation"].casefold() not in map(
        str.casefold, run.names.by
    ):
        del arguments[0]
    return ", ".join(arguments + [f"dataset={value('dataset')}"] * bool(run.names.datasets))


def drill_down(row: Row, summary: Summary, *, in_python: bool = False) -> Step | None:
    """A closer look: at its dates if they were pooled, or else at its curve and its diagrams."""
    run, flags = summary.run, _naming_flags(row, summary.run)
    has_command = summary.folder is not None and flags is not None and not in_python
    folder, name = _quoted(summary.folder or ""), " ".join(flags or ["--all-rows"])
    if has_command and wording.is_pooled(row):
        return Step("See each date", f"cdspark history {folder} {name}", "command")
    if run.names.is_plain:
        return None
    # A command could not read a DataFrame again.
    if has_command and run.source["input"] is not None:
        line = f"cdspark plot {folder} {name} --kind drill-down --run {run.run_id}"
        return Step("Look closer", line, "command")
    return Step("Look closer", f"result.drill_down({_naming_arguments(row, run)})", "python")


def _rows(row: Row, run: Run) -> Step:
    """The condition is short because it keeps any dropped rows, which the purpose then says."""
    purpose = "Its rows" + " on this date" * run.is_pooled
    with suppress(InputError):  # a Spark Column has no SQL text
        if run.names.sql:
            lost = row.get("dropped")
            if lost or (lost is None and run.dropped):
                purpose += f", with the {f'{lost:,}' if lost else 'ones'} that could not be used"
            return Step(purpose, condition(row, run.names, run.names.sql, ()), "condition")
    return Step(purpose, f"result.rows({_naming_arguments(row, run)})", "python")


def _acknowledgement(row: Row, summary: Summary) -> Step | None:
    flags, known = _naming_flags(row, summary.run), summary.acknowledgement_of(row)
    if summary.folder is None or flags is None or (known and not known.change):
        return None
    terms = "--reason 'Under review'", f"--until {summary.run.date + _ACKNOWLEDGED_FOR}"
    line = " ".join(["cdspark acknowledge", _quoted(summary.folder), *flags, *terms])
    return Step("If it is known, keep it from alerting", line, "command")


def steps_for(row: Row, summary: Summary) -> list[Step]:
    steps = drill_down(row, summary), _rows(row, summary.run), _acknowledgement(row, summary)
    return [step for step in steps if step]
