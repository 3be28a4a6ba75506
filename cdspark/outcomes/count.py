"""A count of events, whose score is its rate for each unit of exposure.

Its noise is Poisson's times an overdispersion φ, which is measured near each score.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from cdspark.errors import InputError
from cdspark.maths.census import Census
from cdspark.maths.observations import Observations
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.paper.terms import Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.residual_noise import NotchSums
from cdspark.maths.significance.score_cells import FEWEST_CELL_ROWS
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import ratio
from cdspark.outcomes.measured import Measured


class Count(Measured):
    name = "count"
    options = ("exposure",)
    bounds = (0, math.inf)
    less = "fewer"
    headings: ClassVar[Mapping[str, str]] = {**Measured.headings, "dispersion": "dispersion"}

    def cumulants(self, predictions: Array) -> Cumulants:
        """All of Poisson's equal its mean."""
        return Cumulants(predictions, predictions, predictions)

    def residual_terms(self, rows: Observations, weight: Array) -> list[Array]:
        residual, predicted = weight * (rows.response - rows.score), weight * rows.score
        sampling = weight if rows.exposure is None else weight / rows.exposure
        squares = [residual * residual, residual * predicted, predicted * predicted]
        return [*squares, sampling * residual, sampling * predicted]

    def measure(self, notches: NotchSums) -> Cumulants:
        """A negative binomial's cumulants over its mean."""
        cells = notches.pooled()
        ee, ep, pp, residual, predicted = cells.terms.T
        # A wrong level is no overdispersion, but few rows cannot tell the two apart.
        bias = ratio(residual, predicted, otherwise=0.0) * (cells.rows >= FEWEST_CELL_ROWS)
        squares = ee - bias * (2 * ep - bias * pp)
        phi = np.maximum(ratio(squares, predicted * (1 + bias), otherwise=1.0), 1)
        return Cumulants(phi, phi * (2 * phi - 1), phi * (1 + 6 * phi * (phi - 1)))

    def terms(
        self, members: MemberSums, predictions: Array, noise: Cumulants, settings: Settings
    ) -> Terms:
        terms = super().terms(members, predictions, noise, settings)
        return Terms(terms.curve, replace(terms.noise, model_variance=members.k2 * predictions))

    def columns(self, totals: Terms) -> Columns:
        noise = totals.noise
        assert noise.model_variance is not None
        return {"dispersion": ratio(noise.variance, noise.model_variance, otherwise=1.0)}

    def check(self, census: Census, scores: Sequence[str], response: str) -> None:
        for role, name, value in self.out_of_bounds(census, scores, response):
            raise InputError(
                f"With --outcome count, the {role} {name!r} cannot be negative, but it has the "
                f"value {value!r}." + " If it is a logarithm, use exp(…)." * (role == "score")
            )
        if census.fraction < math.inf:
            raise InputError(
                f"With --outcome count, the response {response!r} must be a whole number of "
                f"events, but it has the value {census.fraction!r}. If it is a rate, give the "
                "count itself and --exposure. Otherwise use --outcome amount."
            )
        super().check(census, scores, response)


OUTCOME = Count()
