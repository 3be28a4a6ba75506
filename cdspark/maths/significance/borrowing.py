"""A comparison in which one group has too few units to measure their spread, such as one day.

That group borrows the other's: its units are taken to vary as the other group's do. For days of
equal size this is Student's test of one new value against the earlier ones. `docs/method.md` has
the formulas, under "One day against many".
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
