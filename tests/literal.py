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

from tests import literal_end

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

    def weighed(self):
        left = sum(
            w**2 * (1 - 2 * w / self.weight + self.leverage) / self.squares for _, w in self.rows
        )
        variance, error, per_weight, bias = self.unbiased, 0, 0, 0
        if self.variance and left > Fraction(1, 10**7):
            variance = sum((w * (r - self.mean)) ** 2 for r, w in self.rows) / self.squares / left
            unevenness = sum((w**2 / self.squares - w / self.weight) ** 2 for _, w in self.rows)
            error = root((self.c4 + 2 * self.variance**2) * unevenness) / (1 - self.leverage)
            bias = sum(w**2 * (r - self.mean) for r, w in self.rows) / self.weight**2
            per_weight = variance * left * self.squares / self.weight / (1 - self.leverage)
        return Weighed(
            *map(_rounded, (variance, error, per_weight, bias, self.weight / self.count))
        )


class Weighed(NamedTuple):
    """By squared weights: of a set, or with the first three as a step's part of σ₀²."""

    variance: Fraction
    error: Fraction
    if_typical: Fraction
    bias: Fraction = 0
    mean_weight: Fraction = 1


def root(value):
    """A square root that neither overflows nor underflows."""
    value = _rounded(value)
    return Fraction(
        math.isqrt(value.numerator * value.denominator << 200), value.denominator << 100
    )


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
    # The non-members' squared shares in the baseline, and the mean of the bin.
    others: Fraction
    in_bin: Fraction
    owns_tie: bool
    weighed: Weighed

    @property
    def overlap(self):
        return self.own.weight * self.stay


def notch(score):
    fraction, exponent = math.frexp(score)
    return math.ldexp(math.trunc(fraction * 128), exponent - 7)


def cells_of_notches(scores, fewest_rows):
    """The positions of the rows in each cell."""
    notches = np.array([notch(score) for score in scores])
    count, cells = min(200, max(1, len(scores) // fewest_rows)), defaultdict(list)
    for row, own in enumerate(notches):
        rank = int((notches < own).sum()) + Fraction(int((notches == own).sum()), 2)
        cells[math.floor(count * rank / len(scores))].append(row)
    return list(cells.values())


def credence(measured, modelled, doubt):
    error = root(doubt + (Fraction(modelled) / 50) ** 2)
    return min(max((abs(measured - modelled) / error - 3) / 2, 0), 1) if error else 0


def factors_of_weights(scores, responses, weights, exposures=None, variance=lambda s: s * (1 - s)):
    """In a calibration: from a score to the factor of its variance, and the typical weight."""
    s, y, w = (np.array(own, float) for own in (scores, responses, weights))
    t = np.ones(len(s)) if exposures is None else np.array(exposures)
    w, largest, sums, typical = w / w.max(), Fraction(w.max()), {}, {}
    for cell in cells_of_notches(s, 500):
        own, e, v = w[cell], (y - t * s)[cell], (t * variance(s))[cell]
        if (k1 := own @ v) > 0:
            k2 = own**2 @ v
            doubt = own @ e**4 / k1 * ((own**2 - own * k2 / k1) ** 2 @ v)
            typical[tuple(cell)] = Fraction(k2 / k1) * largest
            sums[tuple(cell)] = own**2 @ e**2, k2 * (own @ e**2) / k1, doubt
    shown = sums and credence(*(Fraction(sum(own)) for own in zip(*sums.values(), strict=True)))
    factors = {
        s[row]: (1 + shown * (Fraction(measured / modelled) - 1), typical[cell])
        for cell, (measured, modelled, _) in sums.items()
        for row in cell
        if modelled
    }
    return lambda score: factors.get(float(score), (1, 0))


def steps(scores, responses, members, weights, ties, calibration):
    by_weights = calibration and factors_of_weights(scores, responses, weights)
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
            (factor, typical), others, of_bin = by_weights(level), 0, mean
            weighed = Weighed(null * factor, 0, variance * own.weight * factor * typical)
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
            others = (p + q) ** 2 * (tied.squares - own.squares)
            others += p**2 * (binned.squares - tied.squares)
            size = stay**2 * own.squares + others
            least = share * own.squares * (1 - own.weight / binned.weight) ** 2
            null, floor, of_bin = unbiased * size, least * binned.unbiased, binned.mean
            of_b, of_t = binned.weighed(), tied.weighed()
            mix = Weighed(*(share * b + (1 - share) * t for b, t in zip(of_b, of_t, strict=True)))
            of_weight = stay**2 * own.weight + (p + q) ** 2 * (tied.weight - own.weight)
            of_weight += p**2 * (binned.weight - tied.weight)
            weighed = mix._replace(
                variance=_rounded(max(mix.variance * size, least * of_b.variance)),
                error=_rounded(max(mix.error * size, least * of_b.error)),
                if_typical=_rounded(mix.if_typical * of_weight),
            )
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
            others,
            of_bin,
        )
        # Rounding each term to 200 bits keeps the sums' denominators small.
        yield Step(level, own, *map(_rounded, terms), owns_tie, weighed)


def own_scatter(found, for_end=False):
    """S² of independent rows, and their effective number: for Kuiper's test, or for the end."""
    overlap = sum(step.overlap for step in found)
    if not overlap:
        return 0, 1
    deviation, total = _rounded(sum(step.difference for step in found) / overlap), 0
    for step in found:
        if step.own.count == 1 or step.owns_tie:
            total += (step.difference - deviation * step.overlap) ** 2
        else:
            inside = sum(
                (step.stay * w * (r - step.mean - deviation * step.stay)) ** 2
                for r, w in step.own.rows
            )
            inside -= for_end * (deviation * (1 - step.stay)) ** 2 * step.others
            total += _rounded((inside + step.outside) / (1 - min(step.leverage, Fraction(1, 2))))
    squares = [sum(step.stay**2 * step.own.squares for step in found)]
    if for_end:
        squares += [sum(step.others for step in found)]
        squares += [sum(step.overlap**2 for step in found if step.owns_tie)]
    effective = overlap**2 / max(squares)
    return max(total, 0) * effective / max(effective - 1, 1), effective


class Clustered(NamedTuple):
    scatter: Fraction
    units: int
    effective: Fraction
    overlap: Fraction
    swing: Fraction = 0


def _between_units(rows, calibration, compares):
    """A row is its unit, whether it is a member, its weight and its residual."""
    weight = sum(w * member for _, member, w, _ in rows)
    if not weight:
        return Clustered(0, 0, 0, 0)
    share = 0 if calibration else weight / sum(w for _, _, w, _ in rows)
    mean = _rounded(sum(w * e * member for _, member, w, e in rows) / weight)
    scatter, sides = defaultdict(int), (defaultdict(int), defaultdict(int))
    for unit, member, w, e in rows:
        scatter[unit] += (member - share) * w * (e - mean * member)
        sides[member][unit] += w
    effective = min(
        sum(side.values()) ** 2 / sum(w**2 for w in side.values()) if side else 0
        for side in sides[0 if compares else 1 :]
    )
    total = sum(u**2 for u in scatter.values()) * effective / max(effective - 1, 1)
    return Clustered(total, len(sides[1]), effective, weight * (1 - share))


def cluster_scatter(
    scores, responses, members, weights, clusters, calibration, zoom, compares=False
):
    """A cluster of None is the row alone."""
    scores, members = np.array(scores, float), np.array(members, bool)
    responses, weights = ([Fraction(float(x)) for x in own] for own in (responses, weights))
    size, means = len(scores), [Fraction(score) for score in scores]
    ranks = [int((scores < own).sum()) + Fraction(int((scores == own).sum()), 2) for own in scores]
    if not calibration:
        count, cells = min(200, max(1, size // 100)), defaultdict(list)
        for row, rank in enumerate(ranks):
            cells[math.floor(count * rank / size)].append(row)
        for cell in cells.values():
            mean = _rounded(Set([(responses[row], weights[row]) for row in cell]).mean)
            for row in cell:
                means[row] = mean
    low, high = zoom or (-math.inf, math.inf)
    quarters = defaultdict(list)
    for row, unit in enumerate(clusters):
        if low <= scores[row] <= high:
            name, residual = ("row", row) if pd.isna(unit) else unit, responses[row] - means[row]
            quarters[4 * ranks[row] // size].append(
                (name, int(members[row]), weights[row], residual)
            )
    whole, *parts = (
        _between_units(rows, calibration, compares)
        for rows in (list(itertools.chain(*quarters.values())), *quarters.values())
    )
    return whole._replace(swing=max(whole.scatter, sum(part.scatter for part in parts) * 2 / 3))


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


class Noise(NamedTuple):
    """A whole subpopulation's, as measured."""

    modelled: Fraction
    by_weights: Fraction
    null: Fraction
    allowance: Fraction
    owns_many: bool
    is_as_modelled: bool


def noise_of(found):
    modelled = sum(max(step.null, step.floor) for step in found)
    weighed = sum(step.weighed.variance for step in found)
    shown = credence(weighed, modelled, sum(step.weighed.error**2 for step in found))
    measured = max(weighed, min(sum(step.weighed.if_typical for step in found), modelled))
    factor = 1 + shown * (measured / modelled - 1) if modelled else 1
    owned = [step for step in found if step.owns_tie]
    allowance = floor = sum(max(step.floor - step.null, 0) for step in owned)
    overlap, squares = (sum(step.overlap**k for step in owned) for k in (1, 2))
    if owns_many := overlap > 0 and overlap**2 / squares >= 20:
        mean = sum(step.overlap * step.in_bin for step in owned) / overlap
        trend = sum(step.overlap * (step.in_bin - mean) ** 2 for step in owned) / overlap
        allowance = min(floor, 3 * trend * (squares / overlap) ** 2)
    null = (modelled - floor + allowance) * factor
    measures = map(_rounded, (factor, null, allowance * factor))
    return Noise(modelled, *measures, owns_many, not (shown or owns_many))


def squares_of(step):
    """A step's squared residuals, with no deviation taken out."""
    if step.own.count == 1 or step.owns_tie:
        return step.difference**2
    inside = sum((step.stay * w * (r - step.mean)) ** 2 for r, w in step.own.rows)
    return _rounded((inside + step.outside) / (1 - min(step.leverage, Fraction(1, 2))))


def unbiased_end(found):
    """The end without the bias of small bins, and what that multiplies σ₀² and S² by."""
    biases = [step.overlap * step.weighed.bias for step in found]
    null = sum(step.weighed.variance for step in found)
    if sum(biases) ** 2 <= max(9 * sum(bias**2 for bias in biases), null * 9 / 100):
        return sum(step.difference for step in found), 1, 1
    scale = sum(step.overlap for step in found)
    scale /= sum(step.overlap * step.weighed.mean_weight for step in found)
    weighted = [(scale * step.weighed.mean_weight, step) for step in found]
    return (
        sum(w * step.difference for w, step in weighted),
        sum(w**2 * step.weighed.variance for w, step in weighted) / null,
        sum(w**2 * squares_of(step) for w, step in weighted) / sum(map(squares_of, found)),
    )


def p_of_end(found, noise, kappa3, kappa4, clustered, is_measured):
    sigma, (own, pieces) = root(noise.null), own_scatter(found, for_end=True)
    if clustered:
        overlap = sum(step.overlap for step in found)
        met = min(overlap / clustered.overlap, 1) if clustered.overlap else 1
        own, pieces = (
            met**2 * clustered.scatter + (1 - met) * own,
            min(pieces, 0.15 + 0.85 * clustered.effective),
        )
    ours = sum(step.stay**2 * step.own.squares for step in found)
    of_baseline = sum(step.others for step in found) / ours if ours else 0
    end, of_null, of_own = unbiased_end(found)
    scaled = (
        end / sigma / root(of_null),
        own * of_own / (noise.null * of_null),
        pieces,
        kappa3 / sigma**3 * (1 - of_baseline**2),
        max(kappa4, 0) / noise.null**2,
        noise.allowance / noise.null,
    )
    return literal_end.p_value(*map(float, scaled), is_measured, bool(clustered))


def significance(kuiper, found, is_binary, clustered, population=None, against=None, test="auto"):
    """The columns of the test. `clustered` is None, or what `cluster_scatter` returns.

    A screen has the rows of its `population`, and a comparison those that it is `against`.
    """
    noise = noise_of(found)
    null, is_fixed = noise.null, is_binary and noise.is_as_modelled
    kappa3 = sum(step.kappa3 for step in found) * noise.by_weights**2
    kappa4 = sum(step.kappa4 for step in found) * noise.by_weights**3
    _, units, effective, _, swing = clustered or (0, None, None, 0, 0)
    if not null:
        effect = 1
    elif clustered or is_fixed:
        effect = max(1, swing / null)
    else:
        allowance = 0.7 * math.sqrt(max(kappa4, 0) / null**2)
        effect = max(1, Fraction(own_scatter(found)[0] / null - allowance))
    end, (unbiased, *wider) = sum(step.difference for step in found), unbiased_end(found)
    drift = end - unbiased / root(max(wider))
    kuiper = max(kuiper - max(drift if end > 0 else -drift, 0), 0)
    p = p_value(kuiper, null * effect, kappa3 * effect**2, kappa4 * effect**3)
    if null and swing:
        tail = student.sf(math.sqrt(kuiper**2 / swing), float(max(effective - 1, 1)))
        p = max(p, range_tail(norm.isf(tail)))
    if null and test != "kuiper":
        of_end = p_of_end(found, noise, kappa3, kappa4, clustered, bool(clustered) or not is_fixed)
        p = of_end if test == "mean" else min(1, p / 0.5, of_end / 0.87)
    overlap = sum(step.own.weight * step.stay for step in found) / sum(
        step.own.weight for step in found
    )
    compared = sum(step.own.count * step.stay for step in found if not step.owns_tie)
    n, has_overlap = sum(step.own.count for step in found), overlap >= 0.05 or compared >= 5
    has_overlap = has_overlap or noise.owns_many
    rows = n if against is None else min(n, against)
    return {
        "p_value": p,
        "overlap": float(overlap),
        "design_effect": float(effect * (null / noise.modelled if null else 1)),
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
    format_version=5,
    test="auto",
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
            kuiper * weight, found, set(responses) <= {0, 1}, clustered, population, test=test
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
