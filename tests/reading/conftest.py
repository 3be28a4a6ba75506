import pytest

from cdspark.baselines import FULL_POPULATION
from cdspark.options import split_keywords
from cdspark.reading.prepare import prepare


@pytest.fixture
def read(spark):
    """The usable rows, sorted, exactly as the plan gets them; and what was detected.

    The statistics are a function of these rows, so equal rows mean equal statistics.
    """

    def run(source, **keywords):
        question = {"input": source, "score": "score", "response": "late", "by": "group"}

        def collect(prepared):
            return sorted(map(tuple, prepared.rows.usable().frame.collect()), key=repr), prepared

        return prepare(spark, *split_keywords(question | keywords, FULL_POPULATION), collect)

    return run
