import pytest

from cdspark.options import split_keywords
from cdspark.reading.care import Care
from cdspark.reading.selecting import select
from cdspark.run.from_source import derived_rows


@pytest.fixture
def read(spark):
    """The usable rows, sorted, exactly as the plan gets them; and what was detected.

    The statistics are a function of these rows, so equal rows mean equal statistics.
    """

    def run(source, **keywords):
        question = {"input": source, "score": "score", "response": "late", "by": "group"}
        asked, care = split_keywords(question | keywords, "screen"), Care()
        while True:
            with care.raised_on_failure():
                selected = select(spark, *asked, care)
                rows = derived_rows(selected).usable().frame.collect()
                return sorted(map(tuple, rows), key=repr), selected

    return run
