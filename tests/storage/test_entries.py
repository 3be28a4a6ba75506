"""A run's entry as it is stored, and which of a folder's runs stand for their dates."""

import datetime
from dataclasses import replace

import pytest

from cdspark.storage import entry, history
from tests import in_memory
from tests.support import planted_table


@pytest.fixture(scope="module")
def run():
    table = planted_table(size=600)
    table["r"] = table.r.mask(table.index < 7)
    return in_memory.screen(table, score="s", response="r", by="g").run


def test_an_entry_comes_back_as_it_was_written(run):
    (row,) = entry.to_table(run).to_pylist()
    stored = entry.from_row(row, "its id")
    assert stored.dropped == {"missing_response": 7}
    assert replace(stored, run_id=None, names=run.names) == run
    assert stored.names.say(stored.names.words.question) == "r among rows with similar s"


def test_a_rerun_stands_for_its_date(run):
    first, rerun, second, third = (
        replace(run, run_id=str(number), date=datetime.date(2026, 1, day))
        for number, day in enumerate((1, 1, 2, 3))
    )
    assert history.earlier_runs([first, rerun, second, third], third) == [rerun, second]
