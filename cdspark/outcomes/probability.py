"""A probability: the paper's own case, in which each response is Bernoulli(S) (41)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from cdspark.errors import InputError
from cdspark.maths.census import Census
from cdspark.maths.observations import Observations
from cdspark.maths.significance.cumulants import Cumulants, of_bernoulli
from cdspark.maths.toolbox.records import Array
from cdspark.outcomes.outcome import Outcome
from cdspark.outcomes.predicted import Predicted


def _remedy(role: str, name: str, low: float, high: float) -> str:
    others = "For counts or amounts, give --outcome count or --outcome amount."
    if role == "response":
        return f"If it has two values, name the one that counts as 1 with --positive. {others}"
    column = name if name.isidentifier() else f"({name})"
    percentages = f'For percentages, use --{role} "{column} / 100". ' * (low >= 0 and high <= 100)
    return f'{percentages}For logits, use --{role} "1 / (1 + exp(-{column}))". {others}'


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

    def check(self, census: Census, names: Mapping[str, str]) -> None:
        for role, name, value in self.out_of_bounds(census, names):
            raise InputError(
                f"Calibration needs the {role} {name!r} to lie in [0, 1], but it has the "
                f"value {value!r}. {_remedy(role, name, *census.ranges[role])}"
            )

    def centre(self, predictions: Array) -> Array:
        """Nothing, since all powers of a 0/1 response are one sum."""
        return np.zeros(1)

    def response_kinds(self, rows: Observations) -> Array:
        return np.rint(8 * rows.response).astype(np.int64)


OUTCOME = Probability()
