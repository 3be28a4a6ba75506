import pytest

from cdspark.options import split_keywords
from cdspark.plan.sql import Pins
from cdspark.reading.prepare import prepare


@pytest.fixture
def read(spark):
    """The usable rows, sorted, exactly as the plan gets them; and what was detected.

    The statistics are a function of these rows, so equal rows mean equal statistics.
    """

    def run(source, **keywords):
        pins, question = (
            Pins(),
            {"input": source, "score": "score", "response": "late", "by": "group"},
        )
        try:
            prepared, _ = prepare(
                spark, *split_keywords(question | keywords, calibration=False), pins
            )
            return sorted(map(tuple, prepared.rows.usable().frame.collect()), key=repr), prepared
        finally:
            pins.release()

    return run
