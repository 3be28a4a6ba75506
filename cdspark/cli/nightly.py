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
from cdspark.spark.failures import explained
from cdspark.storage import catalog
from cdspark.storage.folder import write_whole
from cdspark.storage.history import current_runs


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


def _owed(job: Job, dates: list[str]) -> dict[str, Job]:
    """The job for each date that has no whole run, or whose run lacks its report or publishing."""
    runs, unfinished, table = {}, set(), job.delivery.table
    with suppress(CdsparkError, OSError), explained():  # the job itself reports an unusable folder
        store = job.store()
        whole = store.whole([run for run in current_runs(store.runs()) if str(run.date) in dates])
        runs = {str(run.date): str(run.run_id) for run in whole}
        if job.delivery.report:
            unfinished |= {run_id for run_id in runs.values() if not store.folder.has_page(run_id)}
        if table:
            unfinished |= {
                str(run.run_id) for run in catalog.unpublished(store.spark, table, whole)
            }
    return {
        date: replace(job, options=replace(job.options, as_of=date), unfinished=runs.get(date))
        for date in dates
        if date not in runs or runs[date] in unfinished
    }


def _backfill(jobs: list[Job], dates: list[str], only_check: bool) -> dict[str, Any]:
    for job in jobs:
        texts = [job.source.input, *job.source.reader_options.values(), *job.options.expressions()]
        if not any(dates_in(str(text)) for text in texts):
            logging.getLogger("cdspark").warning(
                "%s does not use :as_of, so it reads the same rows for every date.", job.name
            )
    owed, nights = [_owed(job, dates) for job in jobs], []
    for date in dates:
        if missing := [of_job[date] for of_job in owed if date in of_job]:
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
    numbers = {name: vars(arguments)[name] for name in ("notify_after", "pool")}
    overrides |= {name: value for name, value in numbers.items() if value is not None}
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
        write_whole(Path(arguments.summary), text + "\n")
    return int(summary["exit_status"])
