"""A bucket's matched steps, added up by decile and by stratum to show where a gap is widest."""

import numpy as np

from cdspark.kernels.pieces import BucketPlace
from cdspark.kernels.population import SortedStrata
from cdspark.maths.matching import widest
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.significance.slices import Slices, SliceSums
from cdspark.maths.toolbox.records import Array


def by_decile(
    ids: Array, n: Array, owners: Array, members: MemberSums, sums: SliceSums, is_closed: Array
) -> Slices:
    """`owners` has each step's position among the subpopulations, which have these ids and rows."""
    is_kept = is_closed & (n >= widest.FEWEST_RANGED_ROWS).take(owners)
    kept = slice(None) if is_kept.all() else np.flatnonzero(is_kept)
    deciles = [decile[kept] for decile in widest.deciles_of(members)]
    return widest.by_decile(ids, owners[kept], deciles, sums.take(kept))


def by_stratum(
    strata: SortedStrata,
    place: BucketPlace | None,
    ids: Array,
    positions: Array,
    members: Array,
    sums: SliceSums,
) -> widest.StratumSums:
    """Of steps in order of subpopulation, with their `positions` among the strata.

    Open steps count as members here, but their sums must be 0: the merge adds those.
    """
    are_whole = place is None or (place.is_first and place.is_last and not place.is_shared)
    rows = strata.rows if are_whole or place is None else np.array([place.block_rows])
    steps = widest.StratumSums(
        ids, strata.number.take(positions), members, rows.take(positions), sums
    )
    return widest.by_stratum(steps, place.bucket if place else -1, are_whole)
