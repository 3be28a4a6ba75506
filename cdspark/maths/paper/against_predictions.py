"""Responses against their predictions (the paper's Appendix A).

The score takes the place of a bin's mean (45), so members are no part of their own baseline.
"""

from dataclasses import replace

import numpy as np

from cdspark.maths.paper.steps import Moments, step_terms
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.paper.terms import Terms
from cdspark.maths.significance.cumulants import Cumulants
from cdspark.maths.significance.scatter import scatter_of_steps
from cdspark.maths.significance.weighing import WeighedSum
from cdspark.maths.toolbox.records import Array


def terms_against_predictions(
    members: MemberSums, predictions: Array, centre: Array, noise: Cumulants
) -> Terms:
    """Each step's difference from its prediction, (44) and (45), and that difference's noise.

    `centre` is what was taken from the responses before they were summed.
    """
    nothing, everything = np.zeros(len(predictions)), np.ones(len(predictions))
    mean = predictions - centre
    terms = step_terms(members, Moments(mean, noise, noise.variance, nothing), everything, nothing)
    difference, response = terms.curve.difference, members.wr + members.w * centre
    scatter = scatter_of_steps(
        members, difference, mean, everything, nothing, lambda: nothing, nothing
    )
    totals = replace(terms.noise, response=response, compared_response=response, scatter=scatter)
    return Terms(terms.curve, totals)


def with_weighed_variance(terms: Terms, variance: Array, if_typical: Array) -> Terms:
    """Add σ₀² as the dataset's weights make it. The dataset has already shown it beyond doubt."""
    weighed = WeighedSum(variance, np.zeros(len(variance)), if_typical)
    return Terms(terms.curve, replace(terms.noise, weighed=weighed))
