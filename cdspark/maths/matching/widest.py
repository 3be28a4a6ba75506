"""Where a gap is widest in the table's own terms: in which strata, and which ranges of covariates.

Steps are added up by stratum, and by the decile of each covariate. Such sums add up across buckets.
"""

from dataclasses import dataclass, replace

import numpy as np

from cdspark.maths.findings.peaks import find_peaks
from cdspark.maths.paper.sums import MemberSums
from cdspark.maths.significance.slices import Slices, SliceSums, grids
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array, Record, concatenate
from cdspark.maths.toolbox.segments import (
    changes,
    ratio,
    segment_lengths,
    segment_starts,
    segment_sums,
    spread,
)

DECILES = 10
# As for `slices.FOR_PEAKS`, a smaller subpopulation has no ranges.
FEWEST_RANGED_ROWS = 200
# A stratum is named only with this many members, and as many others.
_FEWEST_NAMED_ROWS = 5
_MOST_NAMED = 3
# A stratum is judged by its gap less this many standard errors.
_CAUTION = 2.0
# A range stands out if its gap exceeds the rest's by this many standard errors.
_STANDS_OUT = 3.0


@dataclass(frozen=True)
class StratumSums(Record):
    """Parts of a subpopulation's strata. A negative `stratum` pools some that cannot be named."""

    id: Array
    stratum: Array
    # The members in this part, and all the rows of the stratum.
    members: Array
    rows: Array
    sums: SliceSums


@dataclass(frozen=True)
class Places(Record):
    """Strata or ranges, in order of subpopulation and then of merit."""

    # The subpopulation's position among the ids.
    owner: Array
    # −1 for a stratum, which is then `first`. Otherwise deciles `first` to `last` of a covariate.
    covariate: Array
    first: Array
    last: Array
    response: Array
    difference: Array


def deciles_of(members: MemberSums) -> list[Array]:
    """Each step's decile of each covariate. Its members' are the same, or very nearly."""
    return [(total / members.w + 0.5 + 1e-9).astype(np.int64) for total in members.deciles]


def by_decile(ids: Array, owner: Array, deciles: list[Array], sums: SliceSums) -> Slices:
    """Add steps up by decile. `owner` is each one's position among `ids`.

    Covariate c has the slices from 10·c.
    """
    parts = []
    for covariate, of_steps in enumerate(deciles):
        groups = Groups(owner * DECILES + of_steps, len(ids) * DECILES)
        decile = groups.keys % DECILES
        number, bound = (covariate * DECILES + decile).astype(np.int32), decile.astype(np.float64)
        parts.append(
            Slices(ids[groups.keys // DECILES], number, bound, bound, sums.map(groups.sum))
        )
    return concatenate(parts)


def _can_be_named(members: Array, rows: Array) -> Array:
    return np.asarray(np.minimum(members, rows - members) >= _FEWEST_NAMED_ROWS)


def _leading(parts: StratumSums, sign: Array | int) -> tuple[Array, Array]:
    """Each subpopulation's first few strata in one direction, and their merit."""
    gain = sign * parts.sums.difference
    merit = ratio(gain - _CAUTION * np.sqrt(parts.sums.null_variance), parts.sums.width, -np.inf)
    # As float32, rounding cannot choose between equals.
    order = np.lexsort([parts.stratum, -merit.astype(np.float32), parts.id])
    order = order[(gain[order] > 0) & (parts.sums.width[order] > 0)]
    order = order[
        np.arange(len(order)) - parts.id[order].searchsorted(parts.id[order]) < _MOST_NAMED
    ]
    return order, merit[order]


def by_stratum(steps: StratumSums, bucket: int, are_whole: bool) -> StratumSums:
    """Add up steps that are in order of id and stratum.

    Of strata that are whole here, only the leading ones stay apart.
    """
    starts = segment_starts(steps.id, steps.stratum)
    ids, stratum, rows = steps.id[starts], steps.stratum[starts], steps.rows[starts]
    members = segment_sums(steps.members, starts)
    is_kept = _can_be_named(members, rows) if are_whole else np.ones(len(starts), bool)
    kept, lengths = np.flatnonzero(is_kept), segment_lengths(starts, len(steps))
    firsts = np.cumsum(lengths[kept]) - lengths[kept]
    sums = steps.sums.take(np.repeat(is_kept, lengths)).map(
        lambda column: segment_sums(column, firsts)
    )
    parts = StratumSums(ids[kept], stratum[kept], members[kept], rows[kept], sums)
    if not are_whole:
        return parts
    leading = np.append(_leading(parts, 1)[0], _leading(parts, -1)[0])
    is_pooled = np.ones(len(starts), bool)
    is_pooled[kept[leading]] = False
    # Those that hold only members are pooled apart, so that their pool does too.
    begins = changes(ids)
    pools = Groups.numbered(2 * (np.cumsum(begins) - 1) + (members == rows), 2 * int(begins.sum()))
    pooled = StratumSums(
        np.repeat(ids[begins], 2),
        -1 - 2 * (bucket + 1) - pools.keys % 2,
        pools.sum(members * is_pooled),
        pools.sum(rows * is_pooled),
        sums.map(lambda _: np.zeros(pools.count)),
    )
    return concatenate([parts.take(leading), pooled.take(pooled.members > 0)])


def whole_strata(parts: StratumSums) -> StratumSums:
    parts = parts.take(np.lexsort([parts.stratum, parts.id]))
    starts = segment_starts(parts.id, parts.stratum)
    return replace(
        parts.take(starts),
        members=segment_sums(parts.members, starts),
        rows=np.maximum.reduceat(parts.rows, starts),
        sums=parts.sums.map(lambda column: segment_sums(column, starts)),
    )


def unmatched_rows(strata: StratumSums, ids: Array, dataset_rows: Array) -> tuple[Array, Array]:
    """The members in strata with nobody else, and the others in strata with no member."""
    owners = Groups.numbered(np.searchsorted(ids, strata.id), len(ids))
    alone = owners.sum(strata.members * (strata.members == strata.rows))
    return alone, dataset_rows - owners.sum(strata.rows)


def widest_strata(strata: StratumSums, ids: Array, rises: Array) -> Places:
    """The leading stratum, and those next to it whose gap is also clear and half as large."""
    strata = strata.take((strata.stratum >= 0) & _can_be_named(strata.members, strata.rows))
    owner = np.searchsorted(ids, strata.id)
    order, merit = _leading(strata, np.where(rises[owner], 1, -1))
    starts = segment_starts(owner[order])
    best = spread(merit[starts], starts, len(order))
    chosen = order[changes(owner[order]) | ((merit > 0) & (merit >= best / 2))]
    sums, stratum = strata.sums.take(chosen), strata.stratum[chosen]
    levels = sums.response / sums.width, sums.difference / sums.width
    return Places(owner[chosen], np.full(len(chosen), -1), stratum, stratum, *levels)


def widest_ranges(
    deciles: Slices, covariates: int, ids: Array, is_ranged: Array, rises: Array, effect: Array
) -> list[Places]:
    """Each covariate's peak, if it stands out. `effect` is the design effect."""
    found = []
    for chosen, flat in grids(deciles, ids, np.where(is_ranged, DECILES * covariates, 0)):
        grid = flat.map(lambda values: values.reshape(-1, DECILES))
        owner, covariate = np.repeat(chosen, covariates), np.tile(range(covariates), len(chosen))
        has_width = grid.sums.width.sum(axis=1) > 0
        grid, owner, covariate = grid.take(has_width), owner[has_width], covariate[has_width]
        peaks, number = find_peaks(grid, rises[owner], effect[owner]), np.arange(DECILES)
        is_inside = (number >= peaks.first[:, None]) & (number <= peaks.last[:, None])
        inside, rest = (
            grid.sums.map(lambda column, mask=mask: (column * mask).sum(axis=1))  # type: ignore[misc]
            for mask in (is_inside, ~is_inside)
        )
        excess = peaks.difference - ratio(rest.difference, rest.width)
        variance = sum(ratio(side.null_variance, side.width**2) for side in (inside, rest))
        z = ratio(np.where(rises[owner], excess, -excess), np.sqrt(variance * effect[owner]))
        first, last = peaks.first.astype(np.int64), peaks.last.astype(np.int64)
        places = Places(owner, covariate, first, last, peaks.response, peaks.difference)
        order = np.lexsort([-z.astype(np.float32), owner])
        found.append(places.take(order[z[order] >= _STANDS_OUT]))
    return found
