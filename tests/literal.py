"""The method, step by step in exact fractions. It shares no code with cdspark."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

COMPARED = (
    "n",
    "m",
    "kuiper",
    "kolmogorov_smirnov",
    "sigma",
    "mean_deviation",
    "range_deviation",
)


def midpoint(a, b):
    middle = (a + b) / 2
    if math.isinf(middle):
        middle = a / 2 + b / 2
    return middle if middle < b else a


class Set:
    def __init__(self, rows):
        self.count = len(rows)
        self.powers = {k: sum(w**k for _, w in rows) for k in (1, 2, 3, 4)}
        self.weight, self.squares = self.powers[1], self.powers[2]
        self.total = sum(w * r for r, w in rows)
        self.mean = self.total / self.weight
        self.variance, self.c3, fourth = (
            sum(w * (r - self.mean) ** k for r, w in rows) / self.weight for k in (2, 3, 4)
        )
        self.c4 = fourth - 3 * self.variance**2
        self.unbiased = self.variance and self.variance / (1 - self.squares / self.weight**2)


def steps(scores, responses, members, weights, ties, calibration):
    """Each step's score, members, difference, variance, null variance and cumulants."""
    rows = [
        (float(s), (Fraction(float(r)), Fraction(float(w))), bool(member))
        for s, r, w, member in zip(scores, responses, weights, members, strict=True)
    ]
    levels = sorted({s for s, _, member in rows if member})
    edges = [-math.inf, *map(midpoint, levels, levels[1:]), math.inf]
    for k, level in enumerate(levels):
        own = Set([row for s, row, member in rows if member and s == level])
        if calibration:
            mean = Fraction(level)
            variance = mean * (1 - mean)
            c3, c4, stay = variance * (1 - 2 * mean), variance * (1 - 6 * variance), 1
            null = variance * own.squares
        else:
            tied = Set([row for s, row, _ in rows if s == level])
            binned = Set([row for s, row, _ in rows if edges[k] < s <= edges[k + 1]])
            share = 1 if ties == "pool" else min(1, Fraction(2, own.count))
            mean, variance, unbiased, c3, c4 = (
                share * getattr(binned, name) + (1 - share) * getattr(tied, name)
                for name in ("mean", "variance", "unbiased", "c3", "c4")
            )
            p, q = share * own.weight / binned.weight, (1 - share) * own.weight / tied.weight
            stay = 1 - p - q
            null = unbiased * (
                stay**2 * own.squares
                + (p + q) ** 2 * (tied.squares - own.squares)
                + p**2 * (binned.squares - tied.squares)
            )
        terms = (
            variance * own.squares,
            null,
            c3 * stay**3 * own.powers[3],
            c4 * stay**4 * own.powers[4],
        )
        # Rounding each term to 200 bits keeps the sums' denominators small.
        yield level, own, *map(_rounded, (own.total - own.weight * mean, *terms))


def _rounded(value):
    value = Fraction(value)
    unit = Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length() - 200)
    return round(value / unit) * unit


def range_tail(x):
    return 1.0 if x < 0.2 else 8 * sum((-1) ** (j - 1) * j * norm.sf(j * x) for j in range(1, 80))


def p_value(kuiper, null, kappa3, kappa4):
    if not null:
        return 0.0 if kuiper else None
    z = math.sqrt(kuiper**2 / null)
    skew = math.sqrt(kappa3**2 / null**3)
    jump = max(skew, math.sqrt(max(kappa4, 0) / null**2))
    if z * jump < 1e-7:
        return range_tail(z)
    u, opposed = z * jump, 0.2 * (1 - skew / jump)

    def slope(t):
        return u - (1 - opposed) * math.expm1(t) + opposed * math.expm1(-t)

    t = brentq(slope, 0, 700, xtol=1e-300)
    exponent = u * t - (1 - opposed) * (math.expm1(t) - t) - opposed * (math.expm1(-t) + t)
    return range_tail(math.sqrt(2 * exponent) / jump)


def statistics(
    scores, responses, members, weights=None, ties="match", calibration=False, zoom=None
):
    weights = np.ones(len(scores)) if weights is None else weights
    found = list(steps(scores, responses, members, weights, ties, calibration))
    if zoom:
        found = [step for step in found if zoom[0] <= step[0] <= zoom[1]]
    levels, owns, differences, variances, nulls, kappa3, kappa4 = zip(*found, strict=True)
    weight = sum(own.weight for own in owns)
    path = [Fraction(0), *np.cumsum(differences) / weight]
    across = [Fraction(0), *np.cumsum([own.weight for own in owns]) / weight]
    kuiper = max(path) - min(path)
    slack = kuiper / 10**11
    highest = next(k for k, value in enumerate(path) if value >= max(path) - slack)
    lowest = next(k for k, value in enumerate(path) if value <= min(path) + slack)
    start, stop = sorted([lowest, highest])
    return {
        "n": sum(own.count for own in owns),
        "m": len(scores),
        "kuiper": float(kuiper),
        "kolmogorov_smirnov": float(max(map(abs, path))),
        "sigma": math.sqrt(sum(variances) / weight**2),
        "mean_deviation": float(path[-1]),
        "score_from": levels[start] if kuiper else None,
        "score_to": levels[stop - 1] if kuiper else None,
        "range_deviation": float((path[stop] - path[start]) / (across[stop] - across[start]))
        if kuiper
        else 0.0,
        "p_value": p_value(kuiper * weight, sum(nulls), sum(kappa3), sum(kappa4)),
        "series": {
            "k": np.cumsum([own.count for own in owns]),
            "score": np.array(levels),
            "weight_fraction": np.array(across[1:], dtype=float),
            "cumulative_difference": np.array(path[1:], dtype=float),
        },
    }


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-12)


def assert_agrees(found, expected, series=None):
    assert {name: found[name] for name in COMPARED} == close(
        {name: expected[name] for name in COMPARED}
    )
    for name in ("score_from", "score_to"):
        assert found[name] == expected[name], name
    if found["status"] == "ok":
        assert found["p_value"] == pytest.approx(expected["p_value"], rel=1e-6, abs=1e-290)
    elif found["status"] == "no_variance":
        assert expected["p_value"] is None
    if series is not None:
        for name, values in expected["series"].items():
            assert list(series[name]) == close(list(values)), name


def bins(scores, responses, weights, edges):
    """The paper's X_k and Y_k, with the count, for each bin (B_{k-1}, B_k] that has rows."""
    found, bounds = [], [-math.inf, *edges, math.inf]
    for low, high in itertools.pairwise(bounds):
        inside = (scores > low) & (scores <= high)
        if inside.any():
            means = [
                np.average(values[inside], weights=weights[inside])
                for values in (scores, responses)
            ]
            found.append([*means, inside.sum()])
    return np.array(found)


def equal_count_edges(scores, count):
    ordered, size = np.sort(scores), len(scores) // count
    return [ordered[size * k - 1] for k in range(1, count)]


def norm_edges(scores, weights, target):
    """The paper's greedy rule for distinct scores: close a bin as soon as U_k <= U."""
    edges, sizes, current = [], [], []
    for score, weight in sorted(zip(scores, weights, strict=True)):
        current.append(weight)
        if math.sqrt(sum(w * w for w in current)) / sum(current) <= target * (1 + 1e-13):
            edges.append(score)
            sizes.append(len(current))
            current = []
    if current:
        sizes.append(len(current))
    else:
        edges.pop()
    return edges[:-1] if len(sizes) > 1 and sizes[-1] < sizes[-2] / 2 else edges
