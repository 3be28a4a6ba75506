"""Levels, peaks and the multiscale test, from the steps of `literal`."""

import math

from scipy.stats import chi2, f, norm
from scipy.stats import t as student

from tests import literal


def sliced(steps, rows_each, most):
    count, total = 1, sum(step.own.weight for step in steps)
    while 2 * count <= min(most, sum(step.own.count for step in steps) // rows_each):
        count *= 2
    slices, before = [[] for _ in range(count)], 0
    for step in steps:
        slices[math.floor(count * (before + step.own.weight / 2) / total)].append(step)
        before += step.own.weight
    return slices


def totals(steps):
    """The weight, response, difference, null variance and cumulants."""
    terms = [
        (
            step.own.weight,
            step.own.total,
            step.difference,
            max(step.null, step.floor),
            step.kappa3,
            step.kappa4,
        )
        for step in steps
    ]
    return [float(sum(column)) for column in zip(*terms, strict=True)] or [0.0] * 6


def effect_on_slices(steps, plain):
    """Slices keep the floor of ties that the members own."""
    noise = literal.noise_of(steps)
    return plain["design_effect"] * float(noise.by_weights * noise.modelled / noise.null)


def multiscale(steps, plain):
    slices, effect, p_values = sliced(steps, 12, 128), effect_on_slices(steps, plain), []

    def z_of(window):
        _, _, difference, null, kappa3, kappa4 = totals([step for own in window for step in own])
        if not null:
            return None
        return literal.corrected_z(
            abs(difference), null * effect, kappa3 * effect**2, kappa4 * effect**3
        )

    for scale in (4, 8, 16, 32, 64):
        if half := len(slices) // (2 * scale):
            every = [
                z_of(slices[start * half : (start + 2) * half]) for start in range(2 * scale - 1)
            ]
            windows, disjoint = ([z for z in own if z is not None] for own in (every, every[::2]))
            squares, count = sum(z * z for z in disjoint), len(disjoint)
            tail, of_squares = norm.sf(max(windows)), chi2.sf(squares, count)
            if plain["units"]:
                freedom = max(plain["effective_units"] - 1, 1)
                tail = student.sf(max(windows), freedom)
                of_squares = max(of_squares, f.sf(squares / count, count, freedom))
            p_values += [len(windows) * 2 * tail, of_squares]
    if not p_values:
        return plain["p_value"]
    return min(1, plain["p_value"] / 0.6, min(p_values) * len(p_values) / 0.4)


def levels(steps, plain):
    slices, sign = sliced(steps, 100, 32), 1 if plain["range_deviation"] >= 0 else -1
    weight, response, difference, *_ = totals(steps)
    ranges, effect = [], effect_on_slices(steps, plain)
    for start in range(len(slices)):
        for stop in range(start + 1, len(slices) + 1):
            inside = [step for own in slices[start:stop] for step in own]
            own_weight, _, gain, null, *_ = totals(inside)
            if slices[start] and slices[stop - 1] and own_weight >= weight / 10:
                ranges.append((inside, own_weight, sign * gain, math.sqrt(null * effect)))
    caution = min(3, 0.9 * max(0, *(gain / error for _, _, gain, error in ranges)))
    peak, inside, gain, error = max(ranges, key=lambda own: (own[2] - caution * own[3]) / own[1])
    if len(peak) < len(steps):
        outside, variance = weight - inside, totals(steps)[3] * effect - error**2
        contrast = gain / inside - (sign * difference - gain) / outside
        if contrast <= 3 * math.sqrt((error / inside) ** 2 + max(variance, 0) / outside**2):
            peak = steps
    peak_weight, peak_response, peak_difference, *_ = totals(peak)
    return {
        "observed": response / weight,
        "expected": (response - difference) / weight,
        "excess": difference,
        "deviation_from_others": difference / float(sum(step.overlap for step in steps)),
        "peak_deviation_from_others": peak_difference / float(sum(step.overlap for step in peak)),
        "peak_from": peak[0].level,
        "peak_to": peak[-1].level,
        "peak_observed": peak_response / peak_weight,
        "peak_expected": (peak_response - peak_difference) / peak_weight,
    }
