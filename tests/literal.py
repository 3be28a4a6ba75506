"""The method, step by step in exact fractions. It shares no code with cdspark."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from scipy.stats import t as student

COMPARED = (
    "n",
    "m",
    "kuiper",
    "kolmogorov_smirnov",
    "sigma",
    "mean_deviation",
    "range_deviation",
)
DEPENDENCE = ("overlap", "units", "effective_units")


def midpoint(a, b):
    middle = (a + b) / 2
    if math.isinf(middle):
        middle = a / 2 + b / 2
    return middle if middle < b else a


class Set:
    def __init__(self, rows):
        self.rows, self.count = rows, len(rows)
        self.powers = {k: sum(w**k for _, w in rows) for k in (1, 2, 3, 4)}
        self.weight, self.squares = self.powers[1], self.powers[2]
        self.total = sum(w * r for r, w in rows)
        self.mean = self.total / self.weight
        self.variance, self.c3, fourth = (
            sum(w * (r - self.mean) ** k for r, w in rows) / self.weight for k in (2, 3, 4)
        )
        self.leverage = self.squares / self.weight**2
        self.c4 = fourth - 3 * self.variance**2
        self.unbiased = self.variance and self.variance / (1 - self.squares / self.weight**2)


class Step(NamedTuple):
    level: float
    own: Set
    difference: Fraction
    variance: Fraction
    null: Fraction
    floor: Fraction
    kappa3: Fraction
    kappa4: Fraction
    # 1 − p − q, the baseline, the non-members' share of the scatter, and the leverage.
    stay: Fraction
    mean: Fraction
    outside: Fraction
    leverage: Fraction
    owns_tie: bool


def steps(scores, responses, members, weights, ties, calibration):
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
            null, floor, outside, leverage, owns_tie = variance * own.squares, 0, 0, 0, False
        else:
            in_bin = [entry for entry in rows if edges[k] < entry[0] <= edges[k + 1]]
            tied = Set([row for s, row, _ in in_bin if s == level])
            binned = Set([row for _, row, _ in in_bin])
            share = 1 if ties == "pool" else min(1, Fraction(2, own.count))
            mean, variance, unbiased, c3, c4, leverage = (
                share * getattr(binned, name) + (1 - share) * getattr(tied, name)
                for name in ("mean", "variance", "unbiased", "c3", "c4", "leverage")
            )
            p, q = share * own.weight / binned.weight, (1 - share) * own.weight / tied.weight
            stay = 1 - p - q
            null = unbiased * (
                stay**2 * own.squares
                + (p + q) ** 2 * (tied.squares - own.squares)
                + p**2 * (binned.squares - tied.squares)
            )
            floor = share * own.squares * binned.unbiased * (1 - own.weight / binned.weight) ** 2
            low_p, low_q, low_mean = map(_rounded, (p, q, mean))
            outside = sum(
                ((low_p + low_q * (s == level)) * w * (r - low_mean)) ** 2
                for s, (r, w), member in in_bin
                if not member
            )
            owns_tie = share < 1 and own.count == tied.count
        terms = (
            own.total - own.weight * mean,
            variance * own.squares,
            null,
            floor,
            c3 * stay**3 * own.powers[3],
            c4 * stay**4 * own.powers[4],
            stay,
            mean,
            outside,
            leverage,
        )
        # Rounding each term to 200 bits keeps the sums' denominators small.
        yield Step(level, own, *map(_rounded, terms), owns_tie)


def own_scatter(found):
    """S² of independent rows."""
    overlap = sum(step.own.weight * step.stay for step in found)
    if not overlap:
        return 0
    deviation, total = _rounded(sum(step.difference for step in found) / overlap), 0
    for step in found:
        if step.own.count == 1:
            total += (step.difference - deviation * step.own.weight * step.stay) ** 2
        else:
            inside = sum(
                (step.stay * w * (r - step.mean - deviation * step.stay)) ** 2
                for r, w in step.own.rows
            )
            total += _rounded((inside + step.outside) / (1 - min(step.leverage, Fraction(1, 2))))
    effective = overlap**2 / sum(step.stay**2 * step.own.squares for step in found)
    return total * effective / max(effective - 1, 1)


def cluster_scatter(scores, responses, members, weights, clusters, calibration, zoom):
    """S², the units and the effective units. A cluster of None is the row alone."""
    scores, members = np.array(scores, float), np.array(members, bool)
    responses, weights = ([Fraction(float(x)) for x in own] for own in (responses, weights))
    size, means = len(scores), [Fraction(score) for score in scores]
    if not calibration:
        count, cells = min(200, max(1, size // 100)), defaultdict(list)
        for row, score in enumerate(scores):
            rank = int((scores < score).sum()) + Fraction(int((scores == score).sum()), 2)
            cells[math.floor(count * rank / size)].append(row)
        for cell in cells.values():
            mean = _rounded(Set([(responses[row], weights[row]) for row in cell]).mean)
            for row in cell:
                means[row] = mean
    low, high = zoom or (-math.inf, math.inf)
    rows = [
        (
            ("row", row) if pd.isna(unit) else unit,
            int(members[row]),
            weights[row],
            responses[row] - means[row],
        )
        for row, unit in enumerate(clusters)
        if low <= scores[row] <= high
    ]
    weight = sum(w * member for _, member, w, _ in rows)
    share = 0 if calibration else weight / sum(w for _, _, w, _ in rows)
    mean = _rounded(sum(w * e * member for _, member, w, e in rows) / weight)
    scatter, unit_weights = defaultdict(int), defaultdict(int)
    for unit, member, w, e in rows:
        scatter[unit] += (member - share) * w * (e - mean * member)
        if member:
            unit_weights[unit] += w
    effective = weight**2 / sum(w**2 for w in unit_weights.values())
    total = sum(u**2 for u in scatter.values()) * effective / max(effective - 1, 1)
    return total, len(unit_weights), effective


def _rounded(value):
    value = Fraction(value)
    unit = Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length() - 200)
    return round(value / unit) * unit


def range_tail(x):
    return 1.0 if x < 0.2 else 8 * sum((-1) ** (j - 1) * j * norm.sf(j * x) for j in range(1, 80))


def p_value(kuiper, null, kappa3, kappa4):
    if not null:
        return 0.0 if kuiper else None
    return range_tail(corrected_z(kuiper, null, kappa3, kappa4))


def corrected_z(kuiper, null, kappa3, kappa4):
    z = math.sqrt(kuiper**2 / null)
    skew = math.sqrt(kappa3**2 / null**3)
    jump = max(skew, math.sqrt(max(kappa4, 0) / null**2))
    if z * jump < 1e-7:
        return z
    u, opposed = z * jump, 0.2 * (1 - skew / jump)

    def slope(t):
        return u - (1 - opposed) * math.expm1(t) + opposed * math.expm1(-t)

    t = brentq(slope, 0, 700, xtol=1e-300)
    exponent = u * t - (1 - opposed) * (math.expm1(t) - t) - opposed * (math.expm1(-t) + t)
    return math.sqrt(2 * exponent) / jump


class Grounds(NamedTuple):
    """What decides whether a row is tested."""

    rows: int
    effective_units: Fraction | None
    is_everyone: bool
    has_overlap: bool
    varies: bool

    def status(self, min_size):
        if self.rows < min_size or (self.effective_units is not None and self.effective_units < 4):
            return "too_small"
        if self.is_everyone:
            return "whole_population"
        return "no_overlap" if not self.has_overlap else "ok" if self.varies else "no_variance"


def significance(kuiper, found, is_binary, clustered, population=None, against=None):
    """The columns of the test. `clustered` is None, or what `cluster_scatter` returns.

    A screen has the rows of its `population`, and a comparison those that it is `against`.
    """
    null = sum(max(step.null, step.floor) for step in found)
    kappa3, kappa4 = sum(step.kappa3 for step in found), sum(step.kappa4 for step in found)
    scatter, units, effective = clustered or (0, None, None)
    if not null:
        effect = 1
    elif clustered or is_binary:
        effect = max(1, scatter / null)
    else:
        allowance = 0.7 * math.sqrt(max(kappa4, 0) / null**2)
        effect = max(1, Fraction(own_scatter(found) / null - allowance))
    p = p_value(kuiper, null * effect, kappa3 * effect**2, kappa4 * effect**3)
    if null and scatter:
        tail = student.sf(math.sqrt(kuiper**2 / scatter), float(max(effective - 1, 1)))
        p = max(p, range_tail(norm.isf(tail)))
    overlap = sum(step.own.weight * step.stay for step in found) / sum(
        step.own.weight for step in found
    )
    compared = sum(step.own.count * step.stay for step in found if not step.owns_tie)
    n, has_overlap = sum(step.own.count for step in found), overlap >= 0.05 or compared >= 5
    rows = n if against is None else min(n, against)
    return {
        "p_value": p,
        "overlap": float(overlap),
        "design_effect": float(effect),
        "units": units,
        "effective_units": effective and float(effective),
        "grounds": Grounds(rows, effective, n == population, has_overlap, p is not None),
    }


def statistics(
    scores,
    responses,
    members,
    weights=None,
    ties="match",
    calibration=False,
    zoom=None,
    clusters=None,
    format_version=2,
):
    weights = np.ones(len(scores)) if weights is None else weights
    found = list(steps(scores, responses, members, weights, ties, calibration))
    if zoom:
        found = [step for step in found if zoom[0] <= step.level <= zoom[1]]
    levels, owns, differences, variances, nulls, _, kappa3, kappa4, *_ = zip(*found, strict=True)
    weight = sum(own.weight for own in owns)
    path = [Fraction(0), *np.cumsum(differences) / weight]
    across = [Fraction(0), *np.cumsum([own.weight for own in owns]) / weight]
    kuiper = max(path) - min(path)
    slack = kuiper / 10**11
    highest = next(k for k, value in enumerate(path) if value >= max(path) - slack)
    lowest = next(k for k, value in enumerate(path) if value <= min(path) + slack)
    start, stop = sorted([lowest, highest])
    population = None if calibration else len(scores)
    if format_version == 1:
        p, n = p_value(kuiper * weight, sum(nulls), sum(kappa3), sum(kappa4)), sum(members)
        tested = {"p_value": p, "grounds": Grounds(n, None, n == population, True, p is not None)}
    else:
        clustered = None
        if clusters is not None:
            clustered = cluster_scatter(
                scores, responses, members, weights, clusters, calibration, zoom
            )
        tested = significance(
            kuiper * weight, found, set(responses) <= {0, 1}, clustered, population
        )
    return tested | {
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
        "series": {
            "k": np.cumsum([own.count for own in owns]),
            "score": np.array(levels),
            "weight_fraction": np.array(across[1:], dtype=float),
            "cumulative_difference": np.array(path[1:], dtype=float),
        },
    }


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-12)


def assert_agrees(found, expected, series=None, min_size=10):
    assert {name: found[name] for name in COMPARED} == close(
        {name: expected[name] for name in COMPARED}
    )
    for name in ("score_from", "score_to"):
        assert found[name] == expected[name], name
    for name in DEPENDENCE:
        assert found[name] == (None if expected.get(name) is None else close(expected[name])), name
    assert found["status"] == expected["grounds"].status(min_size)
    if found["status"] == "ok":
        effect = expected.get("design_effect")
        assert found["design_effect"] == (effect and pytest.approx(effect, rel=1e-6))
        assert found["p_value"] == pytest.approx(expected["p_value"], rel=1e-6, abs=1e-290)
    else:
        assert found["p_value"] is None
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
