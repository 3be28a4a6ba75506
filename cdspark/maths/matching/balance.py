"""Whether like met like: the covariates go through the same matching as the response.

The *companions* of a response are its row's covariates and, last, any fit that was taken from it.
"""

from dataclasses import dataclass

import numpy as np

from cdspark.maths.paper.sums import MemberSums, PopulationSums
from cdspark.maths.toolbox.records import Array, Record


@dataclass(frozen=True)
class BalanceSums(Record):
    """The sums that give the covariates' means. Each field has an array for each companion x."""

    # Σ w·x over the members; their mean times the overlap; and that less the others' mean times it.
    members: tuple[Array, ...]
    matched: tuple[Array, ...]
    difference: tuple[Array, ...]


def balance_of_steps(
    members: MemberSums,
    tied: PopulationSums | None,
    binned: PopulationSums,
    overlap: Array,
) -> BalanceSums:
    """Each step's companions against those of its baseline, blended as in `against_bins`."""
    share = 1.0 if tied is None else np.minimum(1, 2 / members.n)
    of_bin = share * members.w / binned.w
    expected = [of_bin * total for total in binned.wx]
    if tied is not None:
        of_tie = (1 - share) * members.w / tied.w
        expected = [part + of_tie * total for part, total in zip(expected, tied.wx, strict=True)]
    free_share = overlap / members.w
    return BalanceSums(
        members.wx,
        tuple(total * free_share for total in members.wx),
        tuple(total - other for total, other in zip(members.wx, expected, strict=True)),
    )
