"""A finding explains only the flags whose gaps it accounts for. The others stand alone."""

import numpy as np
import pandas as pd
import pytest

from tests.support import rows_of

QUESTION = {"score": "p", "response": "y", "by": ["airport", "month"], "cross": 2}


def airports(gap_of_b):
    """A is far too high. Events fall as evenly as they can, so that each gap is what is asked."""
    rng, parts = np.random.default_rng(0), []
    for airport, gap in zip("ABCDEFGH", (0.15, gap_of_b, 0, 0, 0, 0, 0, 0), strict=True):
        for month in range(12):
            chance = np.sort(rng.uniform(0.2, 0.4, 250))
            events = np.diff(np.floor(np.cumsum(np.append(rng.random(), chance + gap))))
            parts.append(
                pd.DataFrame({"airport": airport, "month": month, "p": chance, "y": events})
            )
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("gap", [-0.026, 0.026])
def test_an_airport_that_shares_no_row_with_the_finding_stands_alone(ask, gap):
    result = ask.calibrate(airports(gap), **QUESTION)
    rows = rows_of(result)
    assert list(result.findings().subpopulation) == ["A"]
    assert [key for key, row in rows.items() if row["stands_alone"]] == [(None, "airport", "B")]
    assert rows[None, "airport", "B"]["flagged"] and not rows[None, "airport", "B"]["explained_by"]
    assert rows[None, "airport,month", "A,3"]["explained_by"] == "airport = A"
    assert rows[None, None, None]["explained_by"] == "airport = A"
    assert result.run.verdict().endswith("1 weaker flag stands alone, explained by no finding.")
    assert (result.run.alone, result.run.unexamined) == (1, 0)


def test_in_a_screen_the_opposites_of_a_finding_are_still_its_own(ask):
    table = airports(0).query("airport < 'D'")
    result = ask.screen(table, **QUESTION)
    assert rows_of(result)[None, "airport", "C"]["explained_by"] == "airport = A"
    assert not result.run.alone


def test_only_its_own_acknowledgement_covers_it(command, tmp_path):
    airports(-0.026).to_parquet(source := tmp_path / "rows.parquet")
    line = "--score p --response y --by airport --by month --cross 2 --diagrams 0 --fail-on-flag"

    def night(expect, *more):
        flags = (*line.split(), "--output", tmp_path / "out", *more)
        return command("calibrate", source, *flags, expect=expect).out

    def acknowledge(airport):
        terms = "--reason", f"Works at {airport}", "--until", "2099-01-01"
        command("acknowledge", tmp_path / "out", "--subpopulation", f"airport={airport}", *terms)

    assert "alone: airport = B: y is 27" in night(3, "--report")
    page = next(tmp_path.glob("out/reports/*")).read_text()
    assert "airport = B: y is 27" in page.partition('<section id="alone">')[2].partition("</sec")[0]
    acknowledge("A")
    assert night(3).count("Acknowledged") == 1
    acknowledge("B")
    assert "Works at B" in night(0)
