"""A count of events, whose score is its rate for each unit of exposure.

Its noise is Poisson's times an overdispersion φ, which is measured near each score.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from cdspark.errors import InputError
from cdspark.maths.census import Census
from cdspark.maths.observations import Observations
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.paper.terms import Terms
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.residual_noise import NotchSums
from cdspark.maths.significance.score_cells import FEWEST_CELL_ROWS
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import ratio
from cdspark.maths.toolbox.special_values import looks_like_code
from cdspark.outcomes.measured import Measured


class Count(Measured):
    name = "count"
    options = ("exposure",)
    bounds = (0, math.inf)
    is_counted = True
    less = "fewer"
    loss_name = "deviance"
    headings: ClassVar[Mapping[str, str]] = {**Measured.headings, "dispersion": "dispersion"}

    def cumulants(self, predictions: Array) -> Cumulants:
        """All of Poisson's equal its mean."""
        return Cumulants(predictions, predictions, predictions)

    def loss(self, predictions: Array, responses: Array) -> Array:
        """Poisson's deviance."""
        logs = np.log(np.where(responses > 0, responses, predictions) / predictions)
        return np.asarray(2 * (responses * logs - (responses - predictions)))

    def break_even(self, first: Array, second: Array) -> tuple[Array, Array]:
        """At their logarithmic mean."""
        with np.errstate(divide="ignore", invalid="ignore"):  # `check` refuses a rate of 0
            logs = np.sign(first - second) * np.log1p(
                abs(first - second) / np.minimum(first, second)
            )
            return np.where(logs != 0, (first - second) / logs, first), 2 * logs

    def residual_terms(self, rows: Observations) -> list[Array]:
        weight = np.ones(len(rows)) if rows.weight is None else rows.weight
        residual, predicted = weight * (rows.response - rows.score), weight * rows.score
        sampling = weight if rows.exposure is None else weight / rows.exposure
        squares = [residual * residual, residual * predicted, predicted * predicted]
        return [*squares, sampling * residual, sampling * predicted, residual, predicted]

    def measure(self, notches: NotchSums) -> Cumulants:
        """A negative binomial's cumulants over its mean."""
        cells = notches.pooled()
        ee, ep, pp, residual, predicted, plain_residual, plain_predicted = cells.terms
        factor = notches.factors_of_weights().factor
        # Squared weights would misjudge the level if they depend on the response.
        bias = np.where(
            factor == 1,
            ratio(residual, predicted, 0.0),
            ratio(plain_residual, plain_predicted, 0.0),
        )
        # A wrong level is no overdispersion, but few rows cannot tell the two apart.
        bias = bias * (cells.rows >= FEWEST_CELL_ROWS)
        squares = ee - bias * (2 * ep - bias * pp)
        modelled = predicted * (1 + bias) * factor
        phi = np.maximum(ratio(squares, modelled, otherwise=1.0), 1)
        return Cumulants(phi, phi * (2 * phi - 1), phi * (1 + 6 * phi * (phi - 1)))

    def terms(self, members: MemberSums, predictions: Array, noise: Cumulants) -> Terms:
        terms = super().terms(members, predictions, noise)
        return Terms(terms.curve, replace(terms.noise, model_variance=members.k2 * predictions))

    def columns(self, totals: Terms) -> Columns:
        noise = totals.noise
        assert noise.model_variance is not None
        return {"dispersion": ratio(noise.variance, noise.model_variance, otherwise=1.0)}

    def bounds_problem(self, role: str, name: str, value: float) -> str:
        return (
            f"With --outcome count, the {role} {name!r} cannot be negative, but it has the value "
            f"{value!r}."
        )

    def bounds_remedy(self, role: str, name: str, census: Census) -> str:
        is_score = role != "response" and not looks_like_code(census.ranges[role][0])
        return "If it is a logarithm, use exp(…)." * is_score

    def check(self, census: Census, names: Mapping[str, str]) -> None:
        for role in ("score", "challenger") if "challenger" in names else ():
            if census.ranges[role][0] == 0:
                raise InputError(
                    f"The {role} {names[role]!r} has a rate of 0, whose deviance is infinite if "
                    "any event occurs. Give it a floor, as in "
                    f'--{role} "greatest({names[role]}, 1e-6)".'
                )
        if census.fraction < math.inf:
            raise InputError(
                f"With --outcome count, the response {names['response']!r} must be a whole number "
                f"of events, but it has the value {census.fraction!r}. If it is a rate, give the "
                "count itself and --exposure. Otherwise use --outcome amount."
            )
        super().check(census, names)


OUTCOME = Count()
