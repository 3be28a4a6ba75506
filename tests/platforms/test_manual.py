"""The manual's commands, as printed, each in a fresh process."""

import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests.manual import DOCS, RECIPES, assert_shown, blocks_of
from tests.support import CDSPARK, ROOT, run_process

pytestmark = pytest.mark.platform
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
FIRST_COMMAND = "python docs/example_tables.py\n"


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """Stands for the checkout, once the tutorial's first command has run there."""
    folder = tmp_path_factory.mktemp("checkout")
    (folder / "docs").symlink_to(DOCS)
    assert blocks_of(DOCS / "tutorial.md")[0] == ("sh", FIRST_COMMAND)
    run_process("bash", "-c", FIRST_COMMAND, cwd=folder, PATH=PATH)
    return folder


# `test_cluster` runs the last recipe, which needs servers.
@pytest.mark.parametrize(
    "page",
    [DOCS / "tutorial.md", *(own for own in RECIPES if own.stem != "cluster")],
    ids=lambda page: page.stem,
)
def test_a_page_shows_what_its_commands_print(checkout, page):
    unchecked = None
    for language, text in blocks_of(page):
        if language == "text":
            assert_shown(text, unchecked)
            unchecked = None
        elif language == "yaml":
            assert text == (DOCS / "recipes" / "monitor.yaml").read_text()
        elif text != FIRST_COMMAND:
            assert unchecked is None, "every command's output is shown"
            program = {"sh": ("bash", "-e"), "python": (sys.executable,)}[language]
            done = run_process(*program, "-c", text, cwd=checkout, PATH=PATH)
            unchecked = done.stderr + done.stdout
    assert unchecked is None


def test_the_gate_passes_no_spoiled_model_and_no_small_sample(checkout, command, tmp_path):
    scored = pd.read_parquet(checkout / "scored.parquet")
    spoiled = scored.assign(p=scored.p * np.where(scored.carrier == "MQ", 0.7, 1))
    _, name, _, *flags = blocks_of(DOCS / "recipes" / "release-gate.md")[0][1].split()
    flags = [*flags[: flags.index("--output")], "--output", tmp_path / "out"]
    for table, status, said in (
        (spoiled, 3, "1. carrier = MQ: late is"),
        (scored[:500], 4, "rows would probably tell"),
    ):
        table.to_parquet(tmp_path / "rows.parquet")
        assert said in command(name, tmp_path / "rows.parquet", *flags, expect=status).out


@pytest.mark.usefixtures("spark")
def test_the_recipes_traps_and_their_other_advice_hold(checkout):
    def ask(command, table, **question):
        return getattr(cdspark, command)(checkout / f"{table}.parquet", **question)

    arms = {"response": "revenue", "group": "treated = 1", "against": "treated = 0"}
    wrong_scale = ask("compare", "users", **arms, by="country", interaction="difference")
    assert wrong_scale.run.flagged
    plain, scored = (ask("compare", "users", **arms, score=own).curve() for own in ((), "before"))
    assert scored.deviation_high - scored.deviation_low < plain.deviation_high - plain.deviation_low

    clicks = {"score": "p", "response": "clicked", "by": "device"}
    unweighted = ask("calibrate", "clicks", **clicks).run
    assert unweighted.flagged == unweighted.tested == 4

    late = {"score": "p", "response": "coalesce(returned, 0)", "filter": "day = :as_of"}
    assert ask("calibrate", "orders", **late, as_of="yesterday").curve().deviation_high < -0.1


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
