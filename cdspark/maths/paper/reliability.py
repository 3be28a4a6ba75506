"""Reliability diagrams: the mean response (34) against the mean score (36) in each bin.

The bins are of equal width, of equal count or, with weights, of a similar ‖W‖₂/‖W‖₁, by (38) to
(40). Rows are first reduced to *grains*, so that the same code serves a population of any size.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array, Record, concatenate
from cdspark.maths.toolbox.segments import ratio, segment_starts, spread

# A binning, and a number of bins.
DiagramKind = tuple[str, int]

# NumPy draws without replacement only from fewer rows than this.
_HYPERGEOMETRIC_LIMIT = 10**9


@dataclass(frozen=True)
class Ranges(Record):
    """Disjoint sets of one population's rows."""

    lowest: Array
    highest: Array
    n: Array
    weight: Array
    squared_weight: Array


@dataclass(frozen=True)
class Grains(Ranges):
    """Sets of rows that a diagram treats as one, with their weighted mean score and response.

    A grain is a row and its copies, or many rows after `coarsening`. Grains with the same `lowest`
    score cover the same range of scores, and always share a bin.
    """

    score: Array
    response: Array


@dataclass(frozen=True)
class Diagram(Record):
    """The points of a reliability diagram. `replicate` is 0, or a bootstrap curve's number."""

    line: Array
    replicate: Array
    score: Array
    response: Array
    n: Array


def grains_of_rows(rows: Observations) -> Grains:
    """Sorted grains. Equal rows make one, so that counted and expanded rows draw alike."""
    weight = np.ones(len(rows)) if rows.weight is None else rows.weight / rows.weight.max()
    order = np.argsort(rows.score)
    if len(segment_starts(rows.score[order])) < len(rows):
        order = np.lexsort([weight, rows.response, rows.score])
    starts = segment_starts(rows.score[order], rows.response[order], weight[order])
    counts = (
        np.ones(len(rows), np.int64) if rows.frequency is None else rows.frequency.astype(np.int64)
    )
    n, first = np.add.reduceat(counts[order], starts), order[starts]
    score, weight = rows.score[first], weight[first]
    return Grains(score, score, n, n * weight, n * weight**2, score, rows.response[first])


def width_edges(lowest: float, highest: float, bins: int) -> Array:
    """The inner edges of equally wide bins. A bin includes its upper edge."""
    if np.isfinite(highest - lowest):
        return np.linspace(lowest, highest, bins + 1)[1:-1]
    return 2 * width_edges(lowest / 2, highest / 2, bins)


def count_ranks(rows: int, bins: int) -> Array:
    """How many rows lie up to each inner edge of equally full bins. The last bin takes the rest."""
    bins = min(bins, rows)
    return np.arange(1, bins) * (rows // bins)


def _squared_norm_ratio(grains: Grains, size: int, seed: int) -> float:
    """‖W‖₂²/‖W‖₁² of so many rows, drawn at random."""
    counts, generator = grains.n, np.random.default_rng(seed)
    if np.array_equal(grains.weight, counts) and np.array_equal(grains.squared_weight, counts):
        return 1 / size
    if (rows := int(counts.sum())) < _HYPERGEOMETRIC_LIMIT:
        drawn = generator.multivariate_hypergeometric(counts, size) / counts
    else:
        drawn = generator.multinomial(size, counts / rows) / counts
    return float((drawn @ grains.squared_weight) / (drawn @ grains.weight) ** 2)


def _norm_edges(grains: Grains, ranges: Ranges, bins: int, seed: int) -> Array:
    """Edges that give every bin a similar ‖W‖₂/‖W‖₁, by the paper's greedy rule."""
    target = _squared_norm_ratio(grains, max(1, int(grains.n.sum()) // bins), seed) * (1 + 1e-12)
    stops = [0]
    while stops[-1] < len(ranges):
        stops.append(_end_of_bin(ranges, stops[-1], target))
    sizes = np.add.reduceat(ranges.n, stops[:-1])
    inner = stops[1:-2] if len(sizes) > 1 and sizes[-1] < sizes[-2] / 2 else stops[1:-1]
    return ranges.highest[np.array(inner, dtype=np.int64) - 1]


def _end_of_bin(ranges: Ranges, start: int, target: float) -> int:
    """Where a bin that begins at `start` first has ‖W‖₂²/‖W‖₁² of at most `target`."""
    span = 1024
    while True:
        window = slice(start, start + span)
        squares, weight = np.cumsum(ranges.squared_weight[window]), np.cumsum(ranges.weight[window])
        met = squares <= target * weight**2
        if met.any():
            return start + int(met.argmax()) + 1
        if start + span >= len(ranges):
            return len(ranges)
        span *= 4


def score_ranges(grains: Grains) -> Ranges:
    """Sorted grains, with those that cover the same scores added up."""
    starts = segment_starts(grains.lowest)
    if len(starts) == len(grains):
        return grains
    added = (
        np.add.reduceat(column, starts)
        for column in (grains.n, grains.weight, grains.squared_weight)
    )
    return Ranges(grains.lowest[starts], grains.highest[starts], *added)


def _edges(
    grains: Grains,
    ranges: Ranges,
    binning: str,
    bins: int,
    bounds: tuple[float, float] | None,
    seed: int,
) -> Array:
    if binning == "width":
        return width_edges(*bounds or (float(grains.lowest[0]), float(grains.highest[-1])), bins)
    if binning == "norm":
        return _norm_edges(grains, ranges, bins, seed)
    so_far = np.cumsum(ranges.n)
    return ranges.highest[np.searchsorted(so_far, count_ranks(int(so_far[-1]), bins))]


def _first_grains(grains: Grains, edges: Array) -> Array:
    """Where each bin that is not empty starts."""
    starts = np.unique(np.append(0, np.searchsorted(grains.lowest, edges, side="right")))
    return starts[starts < len(grains)]


def _averages(grains: Grains, edges: Array, line: str, replicate: int = 0) -> Diagram:
    """The mean score and the mean response in each bin that is not empty."""
    starts = _first_grains(grains, edges)
    # Shares, not weights, multiply the scores, so that scores near 1e308 cannot overflow.
    share = grains.weight / spread(np.add.reduceat(grains.weight, starts), starts, len(grains))
    return Diagram(
        np.full(len(starts), line, dtype=object),
        np.full(len(starts), replicate),
        np.add.reduceat(share * grains.score, starts),
        np.add.reduceat(share * grains.response, starts),
        np.add.reduceat(grains.n, starts),
    )


def _resampled(grains: Grains, edges: Array, count: int, seed: int) -> Iterator[Grains]:
    """So many bootstrap samples, each with one grain for its rows between two of the edges."""
    generator, rows = np.random.default_rng(seed), int(grains.n.sum())
    starts, each = _first_grains(grains, edges), grains.weight / grains.n
    first = grains.take(starts)
    # Drawing rows is much quicker than a multinomial, unless a grain has many.
    grain_of_row = np.repeat(np.arange(len(grains)), grains.n) if rows < 4 * len(grains) else None
    for _ in range(count):
        if grain_of_row is None:
            drawn = generator.multinomial(rows, grains.n / rows)
        else:
            picks = generator.integers(0, rows, rows)
            picks = picks if rows == len(grains) else grain_of_row.take(picks)
            drawn = np.bincount(picks, minlength=len(grains))
        weight = each * drawn
        n, total, score, response = (
            np.add.reduceat(own, starts)
            for own in (drawn, weight, weight * grains.score, weight * grains.response)
        )
        means = {"score": ratio(score, total, 0.0), "response": ratio(response, total, 0.0)}
        yield replace(first, n=n, weight=total, **means).take(n > 0)


def lines(
    grains: Grains,
    name: str,
    kinds: Sequence[DiagramKind],
    bounds: tuple[float, float] | None,
    bootstrap_curves: int,
    seed: int,
) -> dict[DiagramKind, Diagram]:
    """One population's points in each kind of diagram, from its sorted grains.

    Bins of equal width divide `bounds`, or else the scores' range. Any bootstrap curves follow the
    points, and all kinds share the same resamples.
    """
    ranges = score_ranges(grains)
    edges = {kind: _edges(grains, ranges, *kind, bounds, seed) for kind in kinds}
    found = {kind: [_averages(grains, inner, name)] for kind, inner in edges.items()}
    all_edges = np.concatenate([np.empty(0), *edges.values()])
    samples = _resampled(grains, all_edges, bootstrap_curves, seed) if bootstrap_curves else ()
    for replicate, resampled in enumerate(samples, 1):
        for kind, inner in edges.items():
            found[kind].append(_averages(resampled, inner, "bootstrap", replicate))
    return {kind: concatenate(diagrams) for kind, diagrams in found.items()}


def score_at_rank(grains: Grains, rank: int) -> tuple[float, int]:
    """The score at this rank from 1, and the rows at or below it. A grain must end there."""
    ranges = score_ranges(grains)
    so_far = np.cumsum(ranges.n)
    index = np.searchsorted(so_far, rank)
    return float(ranges.highest[index]), int(so_far[index])
