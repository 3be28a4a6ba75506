"""The bins of reliability diagrams (the paper's sections 1 and 2.5, and Appendix A).

The input is *cells*: disjoint sets of one population's rows, each with its `lowest` and
`highest` score, `n`, `weight`, `squared_weight`, and weighted mean `score` and `response`.
In memory a cell is a row; on Spark it is an aggregate. Cells with the same `lowest` score cover
the same range of scores, and always share a bin.
"""

import numpy as np

from cdspark.maths.tables import Array, Table, concatenate, segment_starts, take

BOOTSTRAP_CURVES = 20
# NumPy draws without replacement only from fewer rows than this.
_HYPERGEOMETRIC_LIMIT = 10**9


def cells_of_rows(rows: Table) -> Table:
    scores = rows["score"]
    weight = rows["weight"] / rows["weight"].max() if "weight" in rows else np.ones(len(scores))
    cells = {"lowest": scores, "highest": scores, "score": scores, "response": rows["response"]}
    return cells | {
        "n": np.ones(len(scores), np.int64),
        "weight": weight,
        "squared_weight": weight**2,
    }


def width_edges(lowest: float, highest: float, bins: int) -> Array:
    """The inner edges of equally wide bins. A bin includes its upper edge."""
    if np.isfinite(highest - lowest):
        return np.linspace(lowest, highest, bins + 1)[1:-1]
    return 2 * width_edges(lowest / 2, highest / 2, bins)


def count_ranks(rows: int, bins: int) -> Array:
    """How many rows lie up to each inner edge of equally full bins. The last bin takes the rest."""
    bins = min(bins, rows)
    return np.arange(1, bins) * (rows // bins)


def _norm_edges(cells: Table, ranges: Table, bins: int, seed: int) -> Array:
    """Edges that give every bin a similar ‖W‖₂/‖W‖₁, by the paper's greedy rule."""
    counts, generator = cells["n"], np.random.default_rng(seed)
    rows = int(counts.sum())
    size = max(1, rows // bins)
    if rows < _HYPERGEOMETRIC_LIMIT:
        drawn = generator.multivariate_hypergeometric(counts, size) / counts
    else:
        drawn = generator.multinomial(size, counts / rows) / counts
    target = (drawn @ cells["squared_weight"]) / (drawn @ cells["weight"]) ** 2 * (1 + 1e-12)

    stops = [0]
    while stops[-1] < len(ranges["n"]):
        stops.append(_end_of_bin(ranges, stops[-1], float(target)))
    sizes = np.add.reduceat(ranges["n"], stops[:-1])
    inner = stops[1:-2] if len(sizes) > 1 and sizes[-1] < sizes[-2] / 2 else stops[1:-1]
    return ranges["highest"][np.array(inner, dtype=np.int64) - 1]


def _end_of_bin(ranges: Table, start: int, target: float) -> int:
    span = 1024
    while True:
        window = take(ranges, slice(start, start + span))
        met = np.cumsum(window["squared_weight"]) <= target * np.cumsum(window["weight"]) ** 2
        if met.any():
            return start + int(met.argmax()) + 1
        if start + span >= len(ranges["n"]):
            return len(ranges["n"])
        span *= 4


def score_ranges(cells: Table) -> Table:
    """Sorted cells, with those that cover the same scores added up."""
    starts = segment_starts(cells["lowest"])
    added = {
        name: np.add.reduceat(cells[name], starts) for name in ("n", "weight", "squared_weight")
    }
    return added | {name: cells[name][starts] for name in ("lowest", "highest")}


def _edges(cells: Table, binning: str, bins: int, calibration: bool, seed: int) -> Array:
    if binning == "width":
        span = (
            (0.0, 1.0) if calibration else (float(cells["lowest"][0]), float(cells["highest"][-1]))
        )
        return width_edges(*span, bins)
    ranges = score_ranges(cells)
    if binning == "norm":
        return _norm_edges(cells, ranges, bins, seed)
    so_far = np.cumsum(ranges["n"])
    return ranges["highest"][np.searchsorted(so_far, count_ranks(int(so_far[-1]), bins))]


def _averages(cells: Table, bin_of_cell: Array, counts: Array) -> Table:
    """The bins that are not empty when each cell counts for so many rows."""
    present = np.flatnonzero(counts)
    starts = segment_starts(bin_of_cell[present])
    weight = (cells["weight"] * (counts / cells["n"]))[present]
    totals = np.add.reduceat(weight, starts)
    # Shares, not weights, multiply the scores, so that scores near 1e308 cannot overflow.
    share = weight / np.repeat(totals, np.diff(starts, append=len(present)))
    means = {
        name: np.add.reduceat(share * cells[name][present], starts)
        for name in ("score", "response")
    }
    return means | {"n": np.add.reduceat(counts[present], starts)}


def sort_cells(cells: Table) -> Table:
    return take(cells, np.lexsort([cells[name] for name in ("weight", "response", "lowest")]))


def diagram(
    members: Table, population: Table | None, binning: str, bins: int, seed: int = 0
) -> Table:
    """The points of one diagram: `line`, `replicate`, `score`, `response` and `n`.

    The cells must be sorted. Without a population it is a calibration diagram, which has
    bootstrap curves instead.
    """
    calibration = population is None
    lines = []

    def add(line: str, replicate: int, averages: Table) -> None:
        size = len(averages["n"])
        labels = {"line": np.full(size, line, dtype=object), "replicate": np.full(size, replicate)}
        lines.append(labels | averages)

    for line, cells in (("subpopulation", members), ("population", population)):
        if cells is None:
            continue
        edges = _edges(cells, binning, bins, calibration, seed)
        bin_of_cell = np.searchsorted(edges, cells["lowest"])
        add(line, 0, _averages(cells, bin_of_cell, cells["n"]))
        generator, rows = np.random.default_rng(seed), cells["n"].sum()
        for replicate in range(1, BOOTSTRAP_CURVES * calibration + 1):
            resampled = generator.multinomial(rows, cells["n"] / rows)
            add("bootstrap", replicate, _averages(cells, bin_of_cell, resampled))
    return concatenate(lines)
