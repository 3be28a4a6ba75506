"""Data and helpers that many tests share."""

import datetime
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT.parent / "shared" / "cases"
# Tests are many short jobs, for which the JVM's slow optimising compiler never pays.
QUICK_JAVA = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=400m"
# `make` writes it for the tests that start many a Java. One that does not fit is passed over.
CLASS_ARCHIVE = Path(sys.prefix) / "spark.jsa"
QUICK_JAVA += f" -XX:SharedArchiveFile={CLASS_ARCHIVE} -Xlog:cds*=off" * CLASS_ARCHIVE.exists()
PASSWORD = "open-sesame-1729"

NO_CASES = "the reference cases are not beside the checkout"
needs_cases = pytest.mark.skipif(not CASES.is_dir(), reason=NO_CASES)


def on_spark(*values):
    """A case that the fixture `ask` puts through Spark, in the oldest version too."""
    return pytest.param(*values, marks=[pytest.mark.spark, pytest.mark.core])


SCORES = {
    "distinct": lambda rng, size: rng.normal(size=size) * 100,
    # Integers make midpoints that equal other rows' scores.
    "integers": lambda rng, size: rng.integers(-30, 30, size).astype(float),
    "heavy ties": lambda rng, size: np.where(
        rng.random(size) < 0.6, 0.0, rng.integers(-3, 4, size)
    ),
    "adjacent floats": lambda rng, size: 1 + rng.integers(0, 40, size) * 2.0**-52,
    "extreme": lambda rng, size: rng.choice([-1, 1], size) * rng.uniform(1.5, 1.79, size) * 1e308,
}


def random_table(seed, sizes, scores="distinct", binary=True):
    """Datasets of these sizes. Group `a` is skewed, and `b` is confined to ranges of scores."""
    rng, parts = np.random.default_rng(seed), []
    for index, size in enumerate(sizes):
        score = SCORES[scores](rng, size)
        parts.append(
            pd.DataFrame(
                {
                    "d": f"set{index}",
                    "s": score,
                    "r": (rng.random(size) < 0.4) * 1.0
                    if binary
                    else rng.standard_t(4, size) + 50 * index,
                    "w": 10 ** rng.uniform(-3, 3, size),
                    "a": rng.choice(["x", "y", "z", "rare"], size, p=[0.6, 0.25, 0.12, 0.03]),
                    "b": (score > np.sort(score)[size // 2]) * 2 + rng.integers(0, 2, size),
                }
            )
        )
    return pd.concat(parts, ignore_index=True)


def planted_table(seed=0, size=6000, shift=0.25):
    """Four groups; `c` has higher outcomes for scores from 0.3 to 0.7."""
    rng = np.random.default_rng(seed)
    score, group = rng.random(size), rng.choice(list("abcd"), size, p=[0.4, 0.3, 0.1, 0.2])
    chance = score + shift * (group == "c") * (np.abs(score - 0.5) < 0.2)
    return pd.DataFrame({"s": score, "r": (rng.random(size) < chance).astype(int), "g": group})


def day(number):
    return datetime.date(2026, 3, number)


def nights(faults, count, size=6000):
    """`faults` has the first day and the shift of some groups."""
    rng, tables = np.random.default_rng(0), []
    for number in range(1, count + 1):
        score, group = rng.uniform(0.3, 0.7, size), rng.choice(sorted({*"abcdef", *faults}), size)
        chance = score + sum(
            shift * (group == name) * (number >= first) for name, (first, shift) in faults.items()
        )
        outcome = (rng.random(size) < chance) * 1
        tables.append(pd.DataFrame({"s": score, "r": outcome, "g": group, "day": day(number)}))
    return pd.concat(tables)


def pay_table(seed, size, jobs=12, gap=0.0):
    """Women have other jobs, less tenure and fewer hours, and are paid `gap` more at equal ones."""
    rng = np.random.default_rng(seed)
    level, job = rng.normal(50, 10, jobs), rng.integers(0, jobs, size)
    is_woman = rng.random(size) < np.where(level[job] > 50, 0.3, 0.6)
    tenure = rng.gamma(3, np.where(is_woman, 2, 3)).round(1)
    hours = rng.normal(np.where(is_woman, 35, 39), 5).round(1)
    pay = level[job] + 0.5 * tenure + 0.4 * hours + gap * is_woman + rng.normal(0, 2, size)
    table = pd.DataFrame({"job": [f"job {own}" for own in job], "tenure": tenure, "hours": hours})
    return table.assign(sex=np.where(is_woman, "F", "M"), pay=pay, site=rng.integers(0, 3, size))


def paper_calibration(family, size):
    """The inputs of the paper's linear and null figures, which follow from its seed."""
    generator = random.Random(987654321)
    grid = (np.arange(1, size + 1) - 0.5) / size
    score, chance = (grid, 0.4 + 0.2 * grid) if family == "linear" else (grid**2, grid**2)
    drawn = np.array([generator.random() for _ in range(size)])
    return pd.DataFrame({"score": score, "response": (drawn <= chance).astype(int)})


def _records(table):
    """Rows that the driver holds are read there, which saves a Spark job and needs no Spark."""
    stored = table.to_store()
    if isinstance(stored, pa.Table):
        return stored.to_pylist()
    return [row.asDict(recursive=True) for row in stored.collect()]


def rows_of(result):
    """The statistics by (dataset, by, subpopulation)."""
    rows = _records(result._analysis.statistics)
    found = {(row["dataset"], row["by"], row["subpopulation"]): row for row in rows}
    assert len(found) == len(rows)
    return found


def sizes_of(result, by):
    return {key[2]: row["n"] for key, row in rows_of(result).items() if key[1] == by}


def series_of(result):
    found = {}
    for row in sorted(_records(result._analysis.series), key=lambda row: row["k"]):
        own = found.setdefault((row["dataset"], row["by"], row["subpopulation"]), {})
        for name in ("k", "score", "weight_fraction", "cumulative_difference", "stratum"):
            own.setdefault(name, []).append(row[name])
    return found


def numbers_of(result):
    names = (
        "n",
        "m",
        "kuiper",
        "kolmogorov_smirnov",
        "sigma",
        "mean_deviation",
        "score_from",
        "score_to",
    )
    return {(*key, name): row[name] for key, row in rows_of(result).items() for name in names}


def clean_environment(**changes):
    """For a process that must start its own Spark, not join this one's."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PYSPARK_", "SPARK_"))
    }
    return inherited | {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_SUBMIT_OPTS": QUICK_JAVA} | changes


def run_process(*command, cwd=None, expect=0, **environment):
    done = subprocess.run(
        [str(part) for part in command],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=clean_environment(**environment),
        timeout=900,
    )
    assert done.returncode == expect, done.stdout[-3000:] + done.stderr[-5000:]
    return done


CDSPARK = (sys.executable, "-m", "cdspark")
