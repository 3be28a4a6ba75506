"""A probability: the paper's own case, in which each response is Bernoulli(S) (41)."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from cdspark.maths.census import Census
from cdspark.maths.observations import Observations
from cdspark.maths.significance.cumulants import Cumulants, of_bernoulli
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.special_values import looks_like_code
from cdspark.outcomes.outcome import Outcome
from cdspark.outcomes.predicted import Predicted

_LARGEST_LOGIT = 50


def _for_response(low: float, high: float, is_whole: bool) -> str:
    if not is_whole or low < -1:
        return "" if is_whole else "For amounts, give --outcome amount."
    two_values = "If it has two values, name the one that counts as 1 with --positive."
    counts = "For events among so many trials, give --trials; for other counts, --outcome count."
    return " ".join([two_values] * (high - low <= 2) + [counts] * (low >= 0 and high - low > 1))


def _for_prediction(role: str, name: str, census: Census) -> str:
    (low, high), column = census.ranges[role], name if name.isidentifier() else f"({name})"
    if not 0 <= census.ranges["response"][0] <= census.ranges["response"][1] <= 1:
        kind = "count" if census.fraction == math.inf and low >= 0 else "amount"
        return f"The response is no probability either. For {kind}s, give --outcome {kind}."
    percentages = f'For percentages, use --{role} "{column} / 100".'
    logits = f'For logits, use --{role} "1 / (1 + exp(-{column}))".'
    # A lowest value of −5 may be a code, but also where logits were clipped.
    has_code = looks_like_code(low) and high <= 1
    may_be_logits = low > -_LARGEST_LOGIT and high < _LARGEST_LOGIT and not has_code
    return " ".join([percentages] * (low >= 0 and high <= 100) + [logits] * may_be_logits)


class Probability(Predicted):
    options = ("classes", "positive", "trials")
    vectors = "classes"
    bounds = fixed_range = (0, 1)
    may_be_binary = True
    total = Outcome.total
    loss_name = "Brier score"
    headings: ClassVar[Mapping[str, str]] = {}

    def cumulants(self, predictions: Array) -> Cumulants:
        return of_bernoulli(predictions)

    def bounds_remedy(self, role: str, name: str, census: Census) -> str:
        if role == "response":
            return _for_response(*census.ranges[role], census.fraction == math.inf)
        return _for_prediction(role, name, census)

    def centre(self, predictions: Array) -> Array:
        """Nothing, since all powers of a 0/1 response are one sum."""
        return np.zeros(1)

    def response_kinds(self, rows: Observations) -> Array:
        return np.rint(8 * rows.response).astype(np.int64)


OUTCOME = Probability()
