import datetime
import json

import pandas as pd
import pytest
import yaml

import cdspark
from cdspark.cli.arguments import build_parser
from cdspark.cli.config import load_jobs
from cdspark.errors import InputError
from cdspark.options.checks import check_date
from tests.support import ROOT, planted_table

JOB = "input: t, score: s, response: r, by: g"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            f"screens: {{a: {{{JOB}, output: o, alhpa: 0.1}}}}",
            "screens.a: Unknown key 'alhpa'. Did you mean 'alpha'",
        ),
        (
            f"screens: {{a: {{{JOB}, output: o, min_size: ten}}}}",
            "screens.a: min_size must be a whole number",
        ),
        (f"screens: {{a: {{{JOB}, output: o, weight: no}}}}", "screens.a: weight must be a column"),
        (
            f"screens: {{a: {{{JOB}}}, b: {{output: o}}}}",
            "screens.a: output is required. screens.b: input is required",
        ),
        (
            f"screens: {{a: {{{JOB}, output: o}}, b: {{{JOB}, output: o/}}}}",
            "also the output of screens.a",
        ),
        (f"screens: {{a: {{{JOB}, output: '${{UNSET_NAME}}'}}}}", "UNSET_NAME is not set"),
        ("screens:\n  a: {}\n  a: {}", "'a' is repeated on line 3"),
        ("screen: {}", "Did you mean 'screens'"),
        ("screens: [a]", "screens must be a mapping"),
        ("screens: {a: [}", "Line 1 is not valid YAML"),
        ("defaults: {}", "no screens"),
    ],
)
def test_a_bad_file_names_its_key(tmp_path, text, message):
    (tmp_path / "nightly.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_jobs(str(tmp_path / "nightly.yaml"), {}, "2026-01-01")


def test_the_example_file_and_the_bundle_agree(monkeypatch):
    bundle = yaml.safe_load((ROOT / "conf" / "databricks.yml").read_text())
    (task,) = bundle["resources"]["jobs"]["nightly"]["tasks"]
    for name in task["new_cluster"]["spark_env_vars"]:
        monkeypatch.setenv(name, "json://127.0.0.1")
    assert list(load_jobs(str(ROOT / "conf" / "nightly.yaml"), {}, "2026-01-01")) == [
        "late_arrivals",
        "delay_model",
        "drift",
    ]
    arguments = build_parser().parse_args(task["python_wheel_task"]["parameters"])
    ended = datetime.datetime.now(datetime.timezone.utc).date() - datetime.timedelta(1)
    assert (arguments.command, check_date("as_of", arguments.as_of)) == ("run", str(ended))
    assert (
        f'.databricks]\n{task["python_wheel_task"]["entry_point"]} = "cdspark.cli.main:task"'
        in (ROOT / "pyproject.toml").read_text()
    )


def test_one_failing_screen_does_not_stop_the_others(command, to_spark, tmp_path):
    to_spark(planted_table()).createOrReplaceTempView("planted")
    config = {
        "defaults": {"score": "s", "response": "r", "by": "g", "diagrams": 0},
        "screens": {
            "broken": {"input": "planted", "by": "gg", "output": str(tmp_path / "broken")},
            "query": {
                "input": "SELECT * FROM planted WHERE :as_of > '2026-01-01'",
                "output": str(tmp_path / "query"),
            },
        },
    }
    (tmp_path / "nightly.yaml").write_text(yaml.safe_dump(config))
    arguments = ("run", tmp_path / "nightly.yaml", "--as-of", "2026-01-02")

    checked = json.loads(command(*arguments, "--dry-run", expect=2).out)
    assert [job["status"] for job in checked["jobs"]] == ["failed", "checked"]
    assert not (tmp_path / "query").exists()

    command(*arguments, "--summary", tmp_path / "summary.json", expect=2)
    broken, query = json.loads((tmp_path / "summary.json").read_text())["jobs"]
    assert "Unknown column 'gg'" in broken["error"]
    assert (query["status"], query["rows_used"], query["findings"][0]["subpopulation"]) == (
        "done",
        6000,
        "c",
    )


def test_the_example_of_drift_finds_the_day_that_changed(command, spark, to_spark, tmp_path):
    first = datetime.date(2026, 1, 1)
    days = [
        planted_table(day, 3000, 0.3 * (day == 30)).assign(day=first + datetime.timedelta(day))
        for day in range(31)
    ]
    table = pd.concat(days).eval("arr_delay = 20 * r")
    to_spark(table.rename(columns={"s": "dep_delay", "g": "carrier"})).createOrReplaceTempView("d")
    example = yaml.safe_load((ROOT / "conf" / "nightly.yaml").read_text())
    drift = example["comparisons"]["drift"] | {"input": "d", "output": str(tmp_path / "out")}
    path = tmp_path / "nightly.yaml"
    path.write_text(yaml.safe_dump({"defaults": {"report": True}, "comparisons": {"drift": drift}}))

    quiet, changed = (
        json.loads(command("run", path, "--as-of", date).out)["jobs"][0]
        for date in ("2026-01-30", "2026-01-31")
    )
    assert (quiet["flagged"], quiet["rows_used"]) == (0, 29 * 3000)
    assert [changed["findings"][0][key] for key in ("subpopulation", "change")] == ["c", "new"]
    whole = cdspark.load(tmp_path / "out").curve()
    assert (whole.n, whole.n_against, whole.units) == (3000, 28 * 3000, 1)
    assert whole.raw_against == pytest.approx(pd.concat(days[2:30]).r.mean())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--to 2026-01-01", "takes --from"),
        ("--from 2026-01-01 --as-of 2026-01-01", "no --as-of"),
        ("--from today", "is after --to"),
        ("--from 1/1/26", "--from must be a date"),
    ],
)
def test_a_bad_range_is_refused(command, flags, message):
    assert message in command("run", "absent.yaml", *flags.split(), expect=2).err


@pytest.mark.parametrize("flags", [(), ("--dry-run",)])
def test_an_output_that_cannot_be_written_is_refused_before_the_input_is_opened(
    command, tmp_path, flags
):
    (tmp_path / "file").touch()
    job = {"input": "absent.csv", "score": "s", "response": "r", "by": "g"}
    job["output"] = str(tmp_path / "file" / "out")
    (tmp_path / "jobs.yaml").write_text(json.dumps({"screens": {"loans": job}}))
    (found,) = json.loads(command("run", tmp_path / "jobs.yaml", *flags, expect=2).out)["jobs"]
    assert found["error"] == f"Cannot write to {job['output']}: Not a directory."
