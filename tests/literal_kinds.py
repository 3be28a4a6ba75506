"""Counts, amounts and comparisons, from the manual's formulas. It shares no code with cdspark."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from tests import literal


def _moments(rows):
    size = sum((row.w * row.s) ** 2 for row in rows) / sum(row.w**2 for row in rows)
    return [float(size)] + [
        float(sum(row.w**2 * (row.y - row.s) ** k for row in rows) / sum(row.w**2 for row in rows))
        for k in (2, 3, 4)
    ]


def _noise(cell, block, outcome, factor):
    """`factor` is that of the weights."""
    if outcome == "amount":
        (size, *own), (block_size, *wide) = _moments(cell), block
        share = min(1, size / block_size) / 2
        if own[0] < share * wide[0]:
            own = [moment * share ** (k / 2) for k, moment in zip((2, 3, 4), wide, strict=True)]
        return own[0], own[1] * factor, (own[2] - 3 * own[0] ** 2) * factor**2
    actual, predicted = (
        sum(row.w**2 * row.y for row in cell),
        sum(row.w**2 * row.t * row.s for row in cell),
    )
    level = actual / predicted if len(cell) >= 100 and predicted else 1
    if factor != 1 and len(cell) >= 100:
        level = sum(row.w * row.y for row in cell) / sum(row.w * row.t * row.s for row in cell)
    squares = sum((row.w * (row.y - level * row.t * row.s)) ** 2 for row in cell)
    phi = max(1, squares / (level * predicted * factor)) if level * predicted else 1
    return phi, phi * (2 * phi - 1), phi * (6 * phi**2 - 6 * phi + 1)


def _path(levels, counts, widths, differences):
    width = sum(widths) or 1
    path = [0, *np.cumsum(differences) / width]
    return {
        "kuiper": float(max(path) - min(path)),
        "kolmogorov_smirnov": float(max(map(abs, path))),
        "mean_deviation": float(path[-1]),
        "series": {
            "k": np.cumsum(counts),
            "score": np.array(levels, dtype=float),
            "weight_fraction": np.array(np.cumsum(widths) / width, dtype=float),
            "cumulative_difference": np.array(path[1:], dtype=float),
        },
    }


def prediction(table, members, outcome, zoom=(-math.inf, math.inf), test="auto"):
    """`table` has s and y, and may have the weight w, the exposure t and the cluster c."""
    columns = [table.get(name, np.ones(len(table))) for name in "sywt"]
    rows = [
        SimpleNamespace(member=member, **dict(zip("sywt", map(Fraction, own), strict=True)))
        for member, *own in zip(members, *(np.array(own, float) for own in columns), strict=True)
    ]
    assert len(rows) < 8000, "a single block"
    block = _moments(rows)
    by_weights = literal.factors_of_weights(
        *columns, variance=np.asarray if outcome == "count" else np.ones_like
    )
    for positions in literal.cells_of_notches(table.s, 100):
        cell, by_factor = [rows[position] for position in positions], {}
        for row in cell:
            if (factor := by_weights(row.s)[0]) not in by_factor:
                by_factor[factor] = _noise(cell, block, outcome, factor)
            noise = [Fraction(float(own)) for own in by_factor[factor]]
            row.noise = [own * row.t * row.s if outcome == "count" else own for own in noise]
    chosen = [row for row in rows if row.member and zoom[0] <= row.s <= zoom[1]]
    steps = []
    for level in sorted({row.s for row in chosen}):
        own = [row for row in chosen if row.s == level]
        variance, *kappas = (sum(row.w ** (k + 2) * row.noise[k] for row in own) for k in range(3))
        difference = sum(row.w * (row.y - row.t * row.s) for row in own)
        rates = literal.Set([(row.y / row.t, row.w * row.t) for row in own])
        factor, typical = by_weights(level) if outcome == "count" else (1, 0)
        if_typical = factor * typical * sum(row.w * row.noise[0] for row in own)
        weighed = literal.Weighed(variance * factor, 0, if_typical)
        terms = difference, variance, variance, 0, *kappas, 1, level, 0, 0, 0, 0, False, weighed
        steps.append(literal.Step(level, rates, *terms))
    widths = [step.own.weight for step in steps]
    found = _path(
        [step.level for step in steps],
        [step.own.count for step in steps],
        widths,
        [step.difference for step in steps],
    )
    clustered = None
    if "c" in table:
        rates, weights = table.y / columns[3], columns[2] * columns[3]
        clustered = literal.cluster_scatter(table.s, rates, members, weights, table.c, True, zoom)
    kuiper = Fraction(found["kuiper"]) * sum(widths)
    tested = literal.significance(kuiper, steps, False, clustered, test=test)
    actual = sum(row.w * row.y for row in chosen)
    predicted = sum(row.w * row.t * row.s for row in chosen)
    variance = sum(step.variance for step in steps)
    poisson = sum(row.w**2 * row.t * row.s for row in chosen)
    return (tested | found) | {
        "n": len(chosen),
        "m": len(rows),
        "sigma": math.sqrt(variance) / sum(widths),
        "observed": float(actual / sum(widths)),
        "expected": float(predicted / sum(widths)),
        "excess": float(actual - predicted),
        "actual_over_expected": float(actual / predicted) if predicted > 0 else None,
        "dispersion": float(variance / poisson) if outcome == "count" else None,
    }


def comparison(table, in_group, ties="match", test="auto"):
    """`table` has the rows of both groups: s and y, and maybe the weight w and the cluster c."""
    in_group, weights = np.array(in_group), np.array(table.get("w", np.ones(len(table))))
    steps = list(literal.steps(table.s, table.y, in_group, weights, ties, False))
    widths = [step.own.weight * step.stay for step in steps]
    found = _path(
        [step.level for step in steps],
        [step.own.count for step in steps],
        widths,
        [step.difference for step in steps],
    )
    clustered = None
    if "c" in table:
        arguments = in_group, weights, table.c, False, None
        clustered = literal.cluster_scatter(table.s, table.y, *arguments, compares=True)
    kuiper, is_binary = Fraction(found["kuiper"]) * sum(widths), set(table.y) <= {0, 1}
    against = sum(~in_group)
    tested = literal.significance(kuiper, steps, is_binary, clustered, None, against, test)
    raw = [np.average(table.y[own], weights=weights[own]) for own in (in_group, ~in_group)]
    observed = sum(width * step.own.mean for width, step in zip(widths, steps, strict=True))
    variance = sum(max(step.null, step.floor) for step in steps)
    return (tested | found) | {
        "n": int(in_group.sum()),
        "n_against": int((~in_group).sum()),
        "m": len(table),
        "sigma": math.sqrt(variance) / sum(widths),
        "observed": float(observed / sum(widths)),
        "expected": float(observed / sum(widths)) - found["mean_deviation"],
        "raw_observed": raw[0],
        "raw_against": raw[1],
        "raw_difference": raw[0] - raw[1],
    }


def assert_agrees(found, expected, series=None):
    tested = ("p_value", "design_effect")
    for name in expected.keys() - {"series", "grounds", *tested}:
        wanted = None if expected[name] is None else literal.close(expected[name])
        assert found[name] == wanted, name
    assert found["status"] == expected["grounds"].status(10)
    for name in tested if found["status"] == "ok" else ():
        assert found[name] == pytest.approx(expected[name], rel=1e-6, abs=1e-290), name
    for name, values in expected["series"].items() if series is not None else ():
        wanted = list(values) if name == "stratum" else literal.close(list(values))
        assert list(series[name]) == wanted, name
