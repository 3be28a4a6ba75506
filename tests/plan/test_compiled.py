"""The compiled pass gives what NumPy gives, and its cache can be shared, lost or read-only."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pytest

import cdspark
from cdspark.kernels.compiled import loading, reducing
from cdspark.kernels.compiled.tracing import for_numbers
from cdspark.run import routes
from cdspark.user_cache import cache_folder
from tests import in_memory, literal
from tests.run.test_routes_agree import draw
from tests.support import ROOT, SCORES, numbers_of, random_table, run_process

# Numba can keep only code that it has optimised, which `both_ways` skips.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Cannot cache compiled")]


@pytest.fixture
def both_ways(monkeypatch, tmp_path_factory):
    """The merged table by NumPy and by the compiled pass, and how often that pass was taken."""
    # Optimising takes most of the time. The tests in other processes do optimise.
    monkeypatch.setenv("NUMBA_OPT", "0")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp()))
    reduce, taken = reducing.CompiledBucket.reduce, []

    def counted(bucket, membership):
        taken.append(membership)
        return reduce(bucket, membership)

    def merged(command, table, keywords, fewest):
        monkeypatch.setattr(loading, "FEWEST_MEMBERSHIPS", fewest)
        prepared = in_memory.computed(command, table, **keywords).prepared
        return prepared.rows.merged().sort_by("id")

    def run(command, table, **keywords):
        monkeypatch.setattr(reducing.CompiledBucket, "reduce", counted)
        expected = merged(command, table, keywords, np.inf)
        assert not taken
        found = merged(command, table, keywords, 0)
        assert_equal(found, expected)
        count = len(taken)
        taken.clear()
        return count

    return run


def assert_equal(found, expected):
    """Every statistic, and every point of every series."""
    for name in expected.column_names:
        assert_same_column(
            *(table.column(name).combine_chunks() for table in (found, expected)), name
        )


def assert_same_column(ours, theirs, name):
    if pa.types.is_list(theirs.type):
        assert ours.value_lengths().equals(theirs.value_lengths()), name
        assert_same_column(ours.flatten(), theirs.flatten(), name)
    elif pa.types.is_struct(theirs.type):
        for fields in zip(ours.flatten(), theirs.flatten(), strict=True):
            assert_same_column(*fields, name)
    elif theirs.type == "double":
        ours, theirs = (own.to_numpy(zero_copy_only=False) for own in (ours, theirs))
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12, err_msg=name)
    else:
        assert ours.equals(theirs), name


def unspoiled(seed):
    """Few screens and comparisons keep `along`, since tranches are left to NumPy."""
    command, table, keywords = draw(seed)
    unwanted = {"trials"} if "exposure" in keywords else set()
    unwanted |= {"along"} if seed % 10 and command != "calibrate" else set()
    is_spoiled = (table[["w", "t", "e"]] < 0).any(axis=1) | (table.c == 0.5)
    return command, table[~is_spoiled], {own: keywords[own] for own in keywords.keys() - unwanted}


@pytest.mark.parametrize("seed", range(12))
def test_drawn_options_give_the_same_statistics_and_series(both_ways, seed):
    command, table, keywords = unspoiled(seed)
    has_tranches = "along" in keywords and command != "calibrate"
    for bucket_rows in (None, 700):
        taken = both_ways(command, table, **keywords, bucket_rows=bucket_rows)
        assert bool(taken) != has_tranches


@pytest.mark.parametrize("scores", SCORES)
@pytest.mark.parametrize("is_binary", [True, False])
def test_hard_scores_give_the_same(both_ways, scores, is_binary):
    table = random_table(1, [5000, 300, 2], scores, is_binary)
    question = {"score": "s", "response": "r", "by": ["a", "b", ("a", "b")]}
    question |= {"subpopulation": {"heavy": "w > 1"}} | ({} if is_binary else {"weight": "w"})
    assert both_ways("screen", table, **question, series="full", test="multiscale")
    assert both_ways("screen", table, **question, series="none", dataset="d")
    assert both_ways("screen", table, **question, bucket_rows=900, dataset="d")


@pytest.mark.parametrize("matching", [{"score": "s", "within": "b"}, {"score": ["s", "w"]}])
def test_strata_and_several_scores_give_the_same(both_ways, matching):
    table = random_table(1, [4000, 300])
    table["r"] = np.where((table.a == "y") & (table.s > 50), 1, table.r)
    question = {"response": "r", "by": "a", "dataset": "d", **matching}
    assert both_ways("screen", table, **question)
    assert "within" not in matching or both_ways("screen", table, **question, bucket_rows=600)


@pytest.mark.parametrize("outcome", ["probability", "count", "amount"])
def test_each_outcome_and_its_challenger_give_the_same(both_ways, outcome):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"p": rng.uniform(0.1, 0.9, 6000), "g": rng.geometric(0.5, 6000)})
    table = table.assign(y=1.0 * (rng.random(6000) < table.p), q=table.p**2)
    question = {"score": "p", "response": "y", "by": "g", "outcome": outcome, "bucket_rows": 2500}
    assert both_ways("calibrate", table, **question)
    assert both_ways("calibrate", table, **question, challenger="q")


@pytest.mark.parametrize("formula", [np.exp, np.asarray, np.sum, lambda x: x if x > 0 else -x])
def test_a_formula_that_cannot_be_written_down_is_refused(formula):
    with pytest.raises(TypeError):
        for_numbers(lambda x: formula(x), "f")


@pytest.mark.parametrize(("bucket_rows", "where"), [(None, "this machine"), (900, "the workers")])
def test_a_run_says_once_what_numba_would_save(monkeypatch, caplog, bucket_rows, where):
    monkeypatch.setattr(loading, "FEWEST_MEMBERSHIPS", 0)
    monkeypatch.setattr(routes, "_SECONDS_SAVED", 0.01)
    table, question = random_table(1, [3000]), {"score": "s", "response": "r", "by": "a"}
    ask = partial(in_memory.screen, table, **question, bucket_rows=bucket_rows)
    expected = numbers_of(ask())
    assert "numba" not in caplog.text
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "numba", None)
        loading.has_numba.cache_clear()
        found = numbers_of(ask())
    loading.has_numba.cache_clear()
    assert caplog.text.count(f"With numba on {where}, this run would take about 30 fewer") == 1
    assert found == literal.close(expected)


def test_sparks_workers_take_the_compiled_pass(to_spark, monkeypatch):
    table, question = random_table(1, [3000]), {"score": "s", "response": "r", "by": "a"}
    expected = numbers_of(in_memory.screen(table, **question))
    monkeypatch.setattr(loading, "FEWEST_MEMBERSHIPS", 0)
    found = cdspark.screen(to_spark(table), **question, bucket_rows=900)
    assert numbers_of(found) == literal.close(expected)
    workers = [own for own in psutil.Process().children(True) if "python" in own.name()]
    assert any("llvmlite" in part.path for own in workers for part in own.memory_maps())


RUN = """
import numpy as np, cdspark, numba.core.event as event
from cdspark.kernels.compiled import loading
loading.FEWEST_MEMBERSHIPS = 0
scores = np.linspace(0.1, 0.9, 1000)
with event.install_recorder("numba:compile") as compiling:
    curve = cdspark.cumulative(scores, scores > 0.5, calibration=True)
print(cdspark.__file__, bool(compiling.buffer), round(curve.kuiper, 4))
"""


def test_workers_share_a_cache_that_lies_outside_the_package_and_may_be_damaged(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "cdspark", tmp_path / "cdspark", ignore=ignored)
    before, cache = set(package.rglob("*")), tmp_path / "cache"

    def has_compiled(_=None):
        variables = {"XDG_CACHE_HOME": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        printed = run_process(sys.executable, "-c", RUN, cwd=tmp_path, **variables).stdout.split()
        assert printed[0].startswith(str(package)) and float(printed[2]) == pytest.approx(
            0.15, 0.01
        )
        return printed[1] == "True"

    with ThreadPoolExecutor(2) as workers:
        assert any(list(workers.map(has_compiled, range(2))))
    assert not has_compiled()
    for file in cache.rglob("*.nb[ci]"):
        os.truncate(file, 40)
    assert has_compiled() and set(package.rglob("*")) == before


def test_a_cache_that_others_can_change_is_not_used(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for expected in (tmp_path / "cdspark", tmp_path / f"cdspark-{os.getuid()}"):
        assert cache_folder() == expected
        expected.chmod(0o777)
    assert cache_folder() is None
