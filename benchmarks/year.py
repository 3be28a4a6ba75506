"""A year of nights: how often a lasting finding, a borderline one and mere noise are told.

One year goes through `cdspark screen` to a receiver on loopback. The rates of false alerts need
many years, so those hand the same statistics and the same rule their rows without Spark.
"""

import argparse
import contextlib
import datetime
import io
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import cdspark
from benchmarks.nights import running
from benchmarks.nights.night import Night, bernoulli
from cdspark.alerts.ageing import aged
from cdspark.alerts.known import Flags, Known, sift, stood_in
from cdspark.cli.main import main as command
from cdspark.maths.observations import Observations
from cdspark.maths.significance.p_values import q_values
from cdspark.schema import Keys, Row, keys_of
from tests.receiver import Receiver

DAYS, GROUPS, ROWS = 365, 20, 10_000
LASTING, BORDERLINE = 0, 1
_FIRST = datetime.date(2026, 1, 1)


def draw_night(year: int, day: int, has_faults: bool) -> Night:
    """The groups differ in their sizes and their scores."""
    random = np.random.default_rng([year, day])
    groups = (GROUPS * random.random(ROWS) ** 0.9).astype(int)
    score = 0.1 + 0.7 * random.beta(2 + groups % 3, 3)
    gaps = 0.18 * (groups == LASTING) - 0.065 * (groups == BORDERLINE)
    return Night(Observations(score, bernoulli(random, score + gaps * has_faults)), groups)


def through_the_command(folder: Path, days: int) -> tuple[Counter[str], Counter[str]]:
    """By subpopulation: the times that it was told, and the dates on which it was a finding."""
    source, output = folder / "night.parquet", folder / "out"
    with Receiver() as receiver:
        for day in range(days):
            night = draw_night(0, day, has_faults=True)
            pd.DataFrame(night.rows.columns() | {"g": night.groups}).to_parquet(source)
            line = f"screen {source} --score score --response response --by g --output {output}"
            more = f"--as-of {_FIRST + datetime.timedelta(day)} --notify {receiver.url}"
            with (
                contextlib.redirect_stdout(io.StringIO()),
                contextlib.redirect_stderr(io.StringIO()),
            ):
                assert command(f"{line} {more}".split()) == 0
    told = re.findall(r"g = (\d+):", " ".join(alert["message"] for alert in receiver.messages))
    return Counter(told), Counter(cdspark.history(output).subpopulation)


class Seen(NamedTuple):
    flags: Flags
    # Any of the night's rows, flagged or not.
    rows: Sequence[Row] = ()


def flags_of(found: pd.DataFrame, alpha: float) -> Seen:
    """Every flagged row counts as a finding, which can only add alerts."""
    rows = found.assign(dataset=None, by="g", finding_rank=None).to_dict("records")
    is_flagged = q_values(found.p_value.to_numpy()) <= alpha
    return Seen(Flags(list(compress(rows, is_flagged))), rows)


def told_in(nights: Iterable[Seen], dates_in_a_row: int) -> list[list[str]]:
    """Each night's news."""
    earlier: list[Flags] = []
    known: dict[Keys, Known] = {}
    told = []
    for day, (flags, rows) in enumerate(nights):
        sifted = sift(flags, known, stood_in(earlier, dates_in_a_row))
        told.append([row["subpopulation"] for row, _ in sifted.news])
        date = _FIRST + datetime.timedelta(day)
        known = aged(known, sifted.known, flags, {keys_of(row): row for row in rows}, date)
        earlier.append(flags)
    return told


def _false_alerts(years: int) -> None:
    quiet = [
        [running.statistics(draw_night(year, day, False), "auto") for day in range(DAYS)]
        for year in range(1, years + 1)
    ]
    print("| With no true deviation | Alerts a year |\n|---|---|")
    for alpha, dates in ((0.05, 1), (0.01, 1), (0.05, 2)):
        alerts = [
            sum(map(bool, told_in((flags_of(night, alpha) for night in year), dates)))
            for year in quiet
        ]
        spread = f"{np.mean(alerts):.1f} ({min(alerts)} to {max(alerts)})"
        print(f"| `--alpha {alpha} --notify-after {dates}` | {spread} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=DAYS)
    parser.add_argument("--years", type=int, default=20, help="for the false alerts")
    arguments = parser.parse_args()
    _false_alerts(arguments.years)
    with tempfile.TemporaryDirectory() as folder:
        told, found = through_the_command(Path(folder), arguments.days)
    planted = {"lasting": str(LASTING), "borderline": str(BORDERLINE)}
    for name, group in planted.items():
        print(
            f"The {name} one was a finding on {found[group]} dates, and told {told[group]} times."
        )
    others = sum(times for group, times in told.items() if group not in planted.values())
    print(f"The other {GROUPS - 2} subpopulations were told {others} times in all.")
    return int(not all(1 <= told[group] <= 2 for group in planted.values()))


if __name__ == "__main__":
    sys.exit(main())
