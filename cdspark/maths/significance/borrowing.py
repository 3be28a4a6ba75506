"""A comparison in which one group has too few units to measure their spread, such as one day.

That group borrows the other's: its units are taken to vary as the other group's do. For days of
equal size this is Student's test of one new value against the earlier ones.

In a comparison, a group with at most 7 units in the whole table may borrow the other's. It does so
in each subpopulation where it has fewer than 4 effective units and the other has at least 4. Below,
B is the borrower and L the lender. W_c is a group's weight in unit c, π is B's share of the weight,
and a group's *unit size* is ΣW_c²/ΣW_c. E_c sums L's weighted residuals about their own mean.

    v  = Σ_L E_c² / Σ_L W_c² · u / (u − 1)        u: L's effective units, and the row's
    S² = g²·v·((1 − π)²·Σ_B W_c² + π²·Σ_L W_c²) + (1 − π)·σ₀²·max(0, 1 − B's unit size / L's)
    t  = |Σ d_k| / S

`p_value` is the larger of t's two-sided tail on u − 1 degrees of freedom, and the p-value with no
cluster. It uses the curve's end, since what a day shares tilts its whole curve. The
interval is Student's too.

The last term of S² adds the rows' noise that a small day has beyond a usual one. The factor g
allows for a shared effect that multiplies odds or amounts. It is L's level at the compared scores
over its raw mean, and at least 1. For responses from 0 to 1, each level μ counts as μ(1 − μ). With
negative responses g is 1.

A screen never borrows, nor does a group with many units. That would test every subpopulation that
holds one odd customer, and Student's tail is too thin for those.

The notation is that of `docs/method.md`.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.settings import Borrower, Settings
from cdspark.maths.significance.scatter import small_sample_factor
from cdspark.maths.toolbox.records import Array, Record
from cdspark.maths.toolbox.segments import ratio

# With fewer effective units, their scatter says too little about the variance.
FEWEST_UNITS = 4
# A group may borrow only if it has no more units than this in the whole table. Otherwise every
# subpopulation with one odd customer would be tested, and Student's tail is too thin for those.
MOST_BORROWING_UNITS = 7


def choose_borrower(group_units: int, against_units: int) -> Borrower | None:
    """The group that may go by the other's spread: the smaller, if it has few enough units."""
    if min(group_units, against_units) > MOST_BORROWING_UNITS:
        return None
    return "group" if group_units <= against_units else "against"


def are_too_few(effective_units: Array) -> Array:
    return np.asarray(effective_units < FEWEST_UNITS * (1 - 1e-9))


@dataclass(frozen=True)
class Side(Record):
    """Sums over one group's units: ΣW, ΣW², and the squares of their residuals about its mean."""

    weight: Array
    weight_squares: Array
    squares: Array

    @property
    def effective_units(self) -> Array:
        return ratio(self.weight * self.weight, self.weight_squares, otherwise=0.0)

    @property
    def unit_size(self) -> Array:
        return ratio(self.weight_squares, self.weight)


def side_of(w: Array, e: Array, ww: Array, we: Array, ee: Array) -> Side:
    """A `Side` from ΣW, ΣE, ΣW², ΣWE and ΣE², where E is a unit's residual."""
    mean = ratio(e, w, otherwise=0.0)
    return Side(w, ww, np.maximum(ee - mean * (2 * we - mean * ww), 0))


def borrowed_variance(borrower: Side, lender: Side) -> tuple[Array, Array]:
    """The variance S² that the lender's spread implies, and the share of σ₀² to add to it.

    The lender's spread is scaled by the squares of the units' sizes, as a shared effect is. The
    rows' own noise shrinks more slowly, so a borrower with smaller units gets the rest added.
    """
    share = ratio(borrower.weight, borrower.weight + lender.weight)
    spread = ratio(lender.squares, lender.weight_squares) * small_sample_factor(
        lender.effective_units
    )
    sizes = (1 - share) ** 2 * borrower.weight_squares + share**2 * lender.weight_squares
    missing = np.maximum(1 - ratio(borrower.unit_size, lender.unit_size), 0)
    return spread * sizes, missing * (1 - share)


def spread_growth(level: Array, usual: Array, settings: Settings) -> Array:
    """How much wider units spread at this level than at the usual one; at least 1.

    What a unit shares tends to multiply its odds or its amounts, and not to add to them.
    """
    if not settings.is_never_negative:
        return np.ones(len(level))
    there, here = (mean * (1 - mean * settings.is_share) for mean in (level, usual))
    return np.asarray(np.fmax(ratio(there, here), 1))
