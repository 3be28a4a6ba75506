"""Text labels reach Python as codes, and one that the sample lacks is still itself."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.plan.on_spark.table import SparkTable
from tests import in_memory, literal
from tests.support import numbers_of


@pytest.mark.core
def test_known_rare_and_null_labels_keep_their_rows(to_spark, monkeypatch):
    rng, size = np.random.default_rng(0), 6000
    table = pd.DataFrame({"s": rng.random(size), "r": rng.random(size) < 0.4})
    names = [f"g{count}" for count in (2, 3, 30, 31, 32, 33, 34, 35, 36)]
    for name in names:
        table[name] = rng.choice([None, "", *(f"é{own}" for own in range(int(name[1:])))], size)
    table.loc[:11, "g3"], table.loc[6:20, "g36"] = "rare", "rarer"
    table.loc[30:35, "s"] = np.nan
    sample, partitions, used = SparkTable.sample, SparkTable.partitions, []
    # The first rows, which have the rare labels, are missed by the sample.
    monkeypatch.setattr(SparkTable, "sample", lambda own, share: sample(own, share).slice(25))
    monkeypatch.setattr(
        SparkTable, "partitions", lambda own, codes: used.append(codes) or partitions(own, codes)
    )
    question = {"score": "s", "response": "r", "by": [*names, ("g3", "g36")], "series": "none"}
    found = cdspark.screen(to_spark(table), **question, bucket_rows=2500, min_size=5)
    assert [label.column for label in used[0].labels] == ["codes_0"] * 7 + ["codes_1"] * 2
    assert not any("rare" in label.texts.to_pylist() for label in used[0].labels)
    assert numbers_of(found) == literal.close(
        numbers_of(in_memory.screen(table, **question, min_size=5))
    )
