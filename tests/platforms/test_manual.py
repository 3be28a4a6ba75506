"""The manual's commands, as printed, each in a fresh process."""

import datetime
import gzip
import re
import shlex
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests.support import CDSPARK, ROOT, run_process

pytestmark = pytest.mark.platform


def unpack_flights(folder):
    sample = ROOT / "cdspark" / "data" / "flights.csv.gz"
    (folder / "flights.csv").write_bytes(gzip.decompress(sample.read_bytes()))


def run_printed(page, start, folder, expect=0):
    (line,) = re.findall(rf"^cdspark ({start}.*)$", (ROOT / page).read_text(), re.MULTILINE)
    return run_process(*CDSPARK, *shlex.split(line), cwd=folder, expect=expect)


def blocks_of(page):
    return dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))


@pytest.mark.parametrize("page", ["README.md", "docs/findings.md"])
def test_a_screen_of_the_flights(tmp_path, page):
    unpack_flights(tmp_path)
    done = run_printed(page, "screen flights", tmp_path)
    assert (
        re.search(r"\d\. carrier = MQ: late is 27", done.stdout)
        and "nearly determines" not in done.stderr
    )
    assert len(list(tmp_path.glob("out/reports/*.html"))) == 1


def test_a_comparison_of_two_carriers(tmp_path):
    unpack_flights(tmp_path)
    printed = run_printed("docs/comparing.md", "compare", tmp_path).stdout
    raw = pd.read_csv(tmp_path / "flights.csv").groupby("carrier").late.mean()
    assert "1. all rows: late is" in printed and f"; raw: {raw.MQ:.1%} against" in printed


@pytest.mark.parametrize(
    ("page", "figure"),
    [
        ("docs/like-with-like.md", "Balance of the covariates"),
        ("docs/experiments.md", "effect, with its interval"),
    ],
)
def test_a_comparison_prints_what_its_page_shows(tmp_path, page, figure):
    blocks = blocks_of(page)
    run_process(sys.executable, "-c", blocks["python"], cwd=tmp_path)
    printed = run_printed(page, "compare", tmp_path).stdout
    assert " ".join(blocks["text"].split()) in " ".join(printed.split())
    assert figure in next(tmp_path.glob("*/reports/*")).read_text()


def test_the_gate_passes_a_good_model_but_no_spoiled_one_and_no_small_sample(tmp_path):
    page = "docs/release-gate.md"
    unpack_flights(tmp_path)
    run_process(sys.executable, "-c", blocks_of(page)["python"], cwd=tmp_path)
    scored = pd.read_parquet(tmp_path / "scored.parquet")
    spoiled = scored.assign(p=scored.p * np.where(scored.carrier == "MQ", 0.7, 1))
    for table, status, said in (
        (scored, 0, blocks_of(page)["text"].strip()),
        (spoiled, 3, "1. carrier = MQ: late is"),
        (scored[:500], 4, "rows would probably tell"),
    ):
        table.to_parquet(tmp_path / "scored.parquet")
        assert said in run_printed(page, "calibrate", tmp_path, expect=status).stdout


def test_a_calibration_of_claims(tmp_path):
    rng, size = np.random.default_rng(0), 50_000
    table = pd.DataFrame({"rate": rng.gamma(4, 0.1, size), "years": rng.random(size)})
    table["region"] = rng.choice(["north", "south", "east", "west"], size)
    table["claims"] = rng.poisson(table.rate * table.years * (1 + 0.5 * (table.region == "east")))
    table.to_parquet(tmp_path / "policies.parquet")
    printed, east = (
        run_printed("docs/calibration.md", "calibrate policies", tmp_path).stdout,
        table.query("region == 'east'"),
    )
    assert "1. region = east: claims per years is" in printed
    assert f"actual over expected {east.claims.sum() / (east.rate @ east.years):.2f}" in printed


def test_an_outcome_is_one_file_and_one_line(tmp_path):
    """In a copy of the package, as CONTRIBUTING.md says; against the exponential law itself."""
    package = shutil.copytree(ROOT / "cdspark", tmp_path / "cdspark")
    source = re.search(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.DOTALL)[1]
    (package / "outcomes" / "duration.py").write_text(source)
    listing = package / "outcomes" / "__init__.py"
    listing.write_text(listing.read_text().replace('"amount")', '"amount", "duration")'))

    rng, size = np.random.default_rng(0), 20_000
    table = pd.DataFrame({"mean": rng.gamma(4, 5, size), "desk": rng.choice(list("abcd"), size)})
    table["wait"] = rng.exponential(table["mean"] * (1 + 0.3 * (table.desk == "c")))
    table.to_parquet(tmp_path / "waits.parquet")
    line = "calibrate waits.parquet --score mean --response wait --outcome duration --by desk"
    done = run_process(
        *CDSPARK, *line.split(), "--bucket-rows=8000", "--output=out", "--report", cwd=tmp_path
    )
    slow, found = table[table.desk == "c"], pd.read_parquet(tmp_path / "out" / "statistics")
    assert "1. desk = c: wait is" in done.stdout
    assert found.set_index("subpopulation").sigma["c"] == pytest.approx(
        np.linalg.norm(slow["mean"]) / len(slow), rel=1e-9
    )
    page = next(tmp_path.glob("out/reports/*")).read_text()
    assert f"actual over expected {slow.wait.sum() / slow['mean'].sum():.2f}" in page


def test_a_calibration_along_age(tmp_path):
    rng, size = np.random.default_rng(0), 50_000
    table = pd.DataFrame({"rate": rng.gamma(4, 0.1, size), "years": rng.random(size)})
    table["age"] = rng.integers(18, 80, size)
    table["claims"] = rng.poisson(table.rate * table.years * (1 + 0.8 * (table.age < 26)))
    table.to_parquet(tmp_path / "policies.parquet")
    assert (
        "widest for age from 18 to 25" in run_printed("docs/along.md", "calibrate", tmp_path).stdout
    )


def test_a_screen_along_the_months(tmp_path):
    unpack_flights(tmp_path)
    printed = run_printed("docs/along.md", "screen", tmp_path).stdout
    assert re.search(r"carrier = MQ: .* at similar dep_delay and month, .* for month from", printed)


def test_a_challenger(tmp_path):
    rng, size = np.random.default_rng(0), 20_000
    table = pd.DataFrame(
        {"new": rng.uniform(0.1, 0.7, size), "region": rng.choice(list("nsew"), size)}
    )
    table = table.assign(
        y=rng.random(size) < table.new, old=table.new + 0.2 * (table.region == "e")
    )
    table.to_csv(tmp_path / "scored.csv", index=False)
    printed = run_printed("docs/calibration.md", "calibrate scored", tmp_path).stdout
    assert re.search(r"1\. region = e: Brier score is .*, so new is better", printed)


def test_a_finding_is_acknowledged_listed_and_withdrawn(command, tmp_path):
    unpack_flights(tmp_path)
    line = "--score dep_delay --response late --by carrier --diagrams 0 --output"
    command("screen", tmp_path / "flights.csv", *line.split(), tmp_path / "out")
    added, listed, withdrawn = (
        run_printed("docs/alerts.md", f"acknowledge .*--{flag}", tmp_path).stdout
        for flag in ("reason", "list", "withdraw")
    )
    assert "carrier = MQ: late is" in added and "in force" in listed and "Withdrew" in withdrawn


def test_nights_are_pooled_followed_and_judged_once_they_have_matured(spark, tmp_path):
    rng, size, today = (
        np.random.default_rng(0),
        64_000,
        datetime.datetime.now(datetime.timezone.utc).date(),
    )
    age = rng.integers(0, 16, size)
    table = pd.DataFrame(
        {"p": rng.uniform(0.2, 0.6, size), "region": rng.choice(["east", "west"], size)}
    )
    table["y"] = 1.0 * (rng.random(size) < table.p + 0.05 * (table.region == "east"))
    table["day"] = [today - datetime.timedelta(int(days)) for days in age]
    table.to_parquet(tmp_path / "scored.parquet")
    for days, folder in ((3, "out"), (2, "out"), (15, "matured")):
        rows = table[age == days]
        question = {"score": "p", "response": "y", "by": "region", "filter": "day = :as_of"}
        result = cdspark.calibrate(rows, **question, as_of=rows.day.iloc[0])
        result.write(tmp_path / folder, diagrams=0)

    printed = run_printed("docs/pooling.md", "calibrate .* yesterday", tmp_path).stdout
    assert f"since {today - datetime.timedelta(3)}, the first date pooled" in printed
    lines = run_printed("docs/pooling.md", "history", tmp_path).stdout.splitlines()
    east = table[(age == 1) & (table.region == "east")]
    assert len(lines) == 6 and f"{100 * (east.y - east.p).mean():+.1f} (" in lines[-1]

    table.assign(y=table.y.mask((age < 14) & (table.y == 1))).to_parquet(
        tmp_path / "scored.parquet"
    )
    printed = run_printed("docs/pooling.md", "calibrate .* ago", tmp_path).stdout
    assert f"Pooled over 2 dates, from {today - datetime.timedelta(15)}" in printed
    assert "Labels" not in printed
