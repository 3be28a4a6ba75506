import pytest

from cdspark.options import split_keywords
from cdspark.reading.care import Care
from cdspark.reading.preparing import prepare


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
                prepared = prepare(spark, *asked, care)
                return sorted(
                    map(tuple, prepared.rows.usable().frame.collect()), key=repr
                ), prepared

    return run
