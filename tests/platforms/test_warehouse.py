"""Three nights against a partitioned catalog table and a real PostgreSQL table."""

import datetime
import json
import re
from pathlib import Path

import pandas as pd
import pytest
import yaml

import cdspark
from tests.support import PASSWORD, ROOT, planted_table

pytestmark = pytest.mark.platform
DATES = ("2026-03-01", "2026-03-02", "2026-03-03")


def test_a_deviation_planted_on_the_second_date_is_new_and_then_gone(
    spark, to_spark, command, postgres, tmp_path, monkeypatch
):
    url, log = postgres
    days = [
        planted_table(index, 4000, 0.3 * (index == 1)).assign(
            day=datetime.date.fromisoformat(date), unused="x"
        )
        for index, date in enumerate(DATES)
    ]
    frame = to_spark(pd.concat(days))
    frame.write.partitionBy("day").saveAsTable("nightly_rows")
    frame.write.jdbc(url, "forecasts", properties={"user": "cdspark", "password": PASSWORD})
    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    out = tmp_path / "out"
    database = {
        "input": url + "?password=${DB_PASSWORD}",
        "reader_options": {"dbtable": "forecasts", "user": "cdspark"},
    }
    config = {
        "defaults": {
            "score": "s",
            "response": "r",
            "by": "g",
            "filter": "day = :as_of",
            "alpha": 0.001,
            "diagrams": 1,
        },
        "screens": {"catalog": {"input": "nightly_rows", "output": f"{out}/catalog"}},
        "calibrations": {
            "database": database | {"output": f"file://{out}/database", "report": True}
        },
    }
    path, printed = tmp_path / "nightly.yaml", []
    path.write_text(yaml.safe_dump(config))

    def night(date, expect):
        printed.append(command("run", path, "--as-of", date, "--fail-on-flag", expect=expect))
        return json.loads(printed[-1].out)["jobs"]

    first, second, third = (
        night(date, status) for date, status in zip(DATES, (0, 3, 0), strict=True)
    )
    for before, during, after in zip(first, second, third, strict=True):
        assert (before["rows_used"], before["flagged"], before["changes"]) == (4000, 0, None)
        assert (during["findings"][0]["subpopulation"], during["findings"][0]["change"]) == (
            "c",
            "new",
        )
        assert after["changes"] == {
            "since": DATES[1],
            "new": 0,
            "continuing": 0,
            "gone": during["flagged"],
        }
    assert "gone: g = c" in printed[-1].err
    page = Path(second[1]["report"]).read_text()
    assert 'class="badge new"' in page and '<img class="trend"' in page
    assert f"Gone since {DATES[1]}" in Path(third[1]["report"]).read_text()

    # A rerun of the third date, on the second date's rows, supersedes it and deletes nothing.
    flags = (
        "--score",
        "s",
        "--response",
        "r",
        "--by",
        "g",
        "--alpha",
        "0.001",
        "--diagrams",
        "0",
        "--output",
        out / "catalog",
    )
    rerun = command(
        "screen", "nightly_rows", *flags, "--filter", "day = :as_of - 1", "--as-of", DATES[2]
    )
    assert "0 new, 1 continuing, 0 gone" in rerun.out
    states = [line.split()[-1] for line in command("history", out / "catalog").out.splitlines()[1:]]
    assert states == ["current", "current", "superseded", "current"]
    assert cdspark.load(out / "catalog", third[0]["run_id"]).run.flagged == 0

    (query,) = re.findall(r"```sql\n(.*?)```", (ROOT / "docs" / "output.md").read_text(), re.DOTALL)
    documented = spark.sql(query.replace("/data/out", f"{out}/catalog"))
    assert (documented.count(), documented.where("flagged").count()) == (12, 2)

    reads = [
        line
        for line in log.read_text().splitlines()
        if "SELECT" in line and "1=0" not in line and "forecasts" in line
    ]
    assert reads and all('"day" =' in line and "unused" not in line for line in reads)

    printed.append(
        command(
            "calibrate",
            database["input"].replace("postgresql", "unknown"),
            *flags,
            "--reader-option",
            "dbtable=x",
            expect=2,
        )
    )
    stored = [
        pd.read_parquet(out / "database" / "runs").to_csv(),
        *(file.read_text() for file in out.rglob("*.html")),
    ]
    assert "${DB_PASSWORD}" in stored[0]
    assert not any(
        PASSWORD in text for text in [*stored, *(stream for both in printed for stream in both)]
    )


@pytest.mark.parametrize(
    "choice", [{"auto": True, "exclude": "unused"}, {"ranges": "x", "by": "g"}]
)
def test_choosing_the_columns_reads_a_database_once(to_spark, postgres, choice):
    (url, log), table = postgres, planted_table()
    table = table.assign(x=table.index % 97, unused="x", day=datetime.date(2026, 3, 1))
    credentials = {"user": "cdspark", "password": PASSWORD}
    to_spark(table).write.jdbc(url, "forecasts", properties=credentials)
    options = credentials | {"dbTable": "(SELECT * FROM forecasts WHERE day = :as_of) AS t"}
    question = {"score": "s", "response": "r", "as_of": DATES[0], **choice}
    result = cdspark.screen(url, reader_options=options, **question)
    assert result.top().equals(cdspark.screen(table, **question).top())
    reads = [line for line in log.read_text().splitlines() if "AS t" in line and "1=0" not in line]
    assert len(reads) == 1 and "unused" not in reads[0]
