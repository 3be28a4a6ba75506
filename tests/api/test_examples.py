"""The public docstrings say what goes in and what comes out, and their examples run."""

import doctest
import inspect

import pandas as pd
import pytest

import cdspark
from tests.support import ROOT

FUNCTIONS = [own for name in cdspark.__all__ if inspect.isfunction(own := getattr(cdspark, name))]
METHODS = [
    method
    for kind in (cdspark.Result, cdspark.Curve)
    for name, method in vars(kind).items()
    if inspect.isfunction(method) and not name.startswith("_") and name != "close"
]


def run_examples(described, names):
    """What one example names, the later ones can use."""
    runner = doctest.DocTestRunner()
    for own in described:
        test = doctest.DocTestParser().get_doctest(own.__doc__, names, own.__qualname__, None, 0)
        assert test.examples and not runner.run(test, clear_globs=False).failed, own.__qualname__
        names |= test.globs


def methods_of(kind):
    return [method for method in METHODS if method.__qualname__.startswith(kind.__name__)]


@pytest.mark.parametrize("function", FUNCTIONS + METHODS, ids=lambda own: own.__qualname__)
def test_every_parameter_is_described(function):
    described = inspect.getdoc(function).partition("Parameters\n")[2].partition("\nReturns\n")[0]
    headings = [line.partition(" : ")[0] for line in described.splitlines() if line[:1].isalpha()]
    named = {name for heading in headings for name in heading.split(", ")}
    assert set(inspect.signature(function).parameters) - {"self"} <= named


def test_the_examples_for_arrays_run():
    functions = [own for own in FUNCTIONS if own.__module__.endswith(("arrays", "brownian"))]
    names = {"cdspark": cdspark} | {own.__name__: own for own in functions}
    run_examples([*functions, cdspark.Curve, *methods_of(cdspark.Curve)], names)


@pytest.mark.usefixtures("compiled")
def test_the_examples_for_tables_run(to_spark, tmp_path):
    flights = pd.read_csv(ROOT / "cdspark" / "data" / "flights.csv.gz")[::3]
    names = {"cdspark": cdspark, "flights": to_spark(flights), "folder": tmp_path}
    questions = [cdspark.compare, cdspark.calibrate, cdspark.screen]
    stored = [cdspark.load, cdspark.history]
    run_examples([*questions, cdspark.Result, *methods_of(cdspark.Result), *stored], names)
