"""`cdspark run`: the jobs of a file, for one date or for the missing dates of a range."""

import argparse
import datetime
import json
import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cdspark.cli.config import load_jobs
from cdspark.cli.job import Job, start_spark_for
from cdspark.cli.night import run_night, worst_status
from cdspark.errors import CdsparkError, InputError
from cdspark.options.checks import check_date
from cdspark.reading.sql_text import dates_in


def _dates(arguments: argparse.Namespace) -> list[str]:
    """The dates of a backfill, or none if this is no backfill."""
    if arguments.first is None and arguments.last is None:
        return []
    if arguments.first is None or arguments.as_of:
        raise InputError("A backfill takes --from, with or without --to, and no --as-of.")
    first = datetime.date.fromisoformat(check_date("--from", arguments.first))
    last = datetime.date.fromisoformat(check_date("--to", arguments.last or "yesterday"))
    if first > last:
        raise InputError(f"--from {first} is after --to {last}.")
    return [str(first + datetime.timedelta(days)) for days in range((last - first).days + 1)]


def _finished_dates(job: Job) -> set[str]:
    with suppress(CdsparkError, OSError):  # the job itself reports an unusable folder
        return {str(run.date) for run in job.store().runs()}
    return set()


def _backfill(jobs: list[Job], dates: list[str], only_check: bool) -> dict[str, Any]:
    for job in jobs:
        texts = [job.source.input, *job.source.reader_options.values(), *job.options.expressions()]
        if not any(dates_in(str(text)) for text in texts):
            logging.getLogger("cdspark").warning(
                "%s does not use :as_of, so it reads the same rows for every date.", job.name
            )
    finished, nights = [_finished_dates(job) for job in jobs], []
    for date in dates:
        missing = [
            replace(job, options=replace(job.options, as_of=date))
            for job, done in zip(jobs, finished, strict=True)
            if date not in done
        ]
        if missing:
            nights.append(run_night(missing, date, only_check))
    if not nights:
        logging.getLogger("cdspark").info("No date is missing.")
    status = worst_status(nights)
    return {"from": dates[0], "to": dates[-1], "exit_status": status, "nights": nights}


def command(arguments: argparse.Namespace) -> int:
    dates, date = _dates(arguments), check_date("as_of", arguments.as_of or "today")
    given = {name: vars(arguments)[name] for name in ("table", "notify", "fail_on_flag")}
    given["as_of"] = arguments.as_of and date
    overrides = {name: value for name, value in given.items() if value}
    if arguments.notify_after is not None:
        overrides["notify_after"] = arguments.notify_after
    if dates:
        overrides["notify"] = None
    jobs = list(load_jobs(arguments.config, overrides, date).values())
    start_spark_for(jobs, arguments)
    summary = (
        _backfill(jobs, dates, arguments.dry_run)
        if dates
        else run_night(jobs, date, arguments.dry_run)
    )
    text = json.dumps(summary, indent=2)
    print(text)
    if arguments.summary:
        Path(arguments.summary).parent.mkdir(parents=True, exist_ok=True)
        Path(arguments.summary).write_text(text + "\n", encoding="utf-8")
    return int(summary["exit_status"])
