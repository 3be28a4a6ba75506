"""Strata, from the manual's formulas. It shares no code with cdspark."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd

from tests import literal


def in_order(table):
    """The strata of the column j, each as its label and its rows."""
    strata = [
        (None if pd.isna(label) else label, own) for label, own in table.groupby("j", dropna=False)
    ]
    strata.sort(key=lambda own: (own[0] is None, own[0] or ""))
    means = {label: np.average(own.y, weights=own.w) for label, own in strata}
    compared = [(means[label], own) for label, own in strata if len(own) > 1]
    noise = 0
    for mean, own in compared:
        share = (own.w**2).sum() / own.w.sum() ** 2
        noise += np.average((own.y - mean) ** 2, weights=own.w) * share / (1 - share)
    if len(compared) > 1:
        low, high = np.quantile([mean for mean, _ in compared], [0.25, 0.75])
        if noise >= (0.7413 * (high - low)) ** 2:
            return strata
    return sorted(strata, key=lambda own: round(means[own[0]], 12))


def statistics(table, order, compares):
    """`table` has j, s, y, w and member. `order` has the labels of its dataset's strata."""
    steps, labels, alone, unvisited = [], [], 0, 0
    for label in order:
        own = table[table.j.isna() if label is None else table.j == label]
        alone += len(own) * own.member.all()
        unvisited += len(own) * (not own.member.any())
        if own.member.any():
            found = list(literal.steps(own.s, own.y, own.member, own.w, "match", False))
            steps, labels = steps + found, labels + [label] * len(found)
    widths = [step.own.weight * (step.stay if compares else 1) for step in steps]
    width = sum(widths) or 1
    path = [Fraction(0), *np.cumsum([step.difference for step in steps]) / width]
    kuiper = max(path) - min(path)
    variance = sum(max(step.null, step.floor) if compares else step.variance for step in steps)
    sizes = {"against": sum(~table.member)} if compares else {"population": len(table)}
    return literal.significance(kuiper * width, steps, set(table.y) <= {0, 1}, None, **sizes) | {
        "n": int(table.member.sum()),
        "m": len(table),
        "kuiper": float(kuiper),
        "kolmogorov_smirnov": float(max(map(abs, path))),
        "mean_deviation": float(path[-1]),
        "sigma": math.sqrt(variance) / width,
        "unmatched": alone,
        "unmatched_against": unvisited if compares else None,
        "series": {
            "k": np.cumsum([step.own.count for step in steps]),
            "score": [step.level for step in steps],
            "stratum": labels,
            "weight_fraction": np.array(np.cumsum(widths) / width, dtype=float),
            "cumulative_difference": np.array(path[1:], dtype=float),
        },
    }
