"""The test of the curve's end, from the manual's formulas. It shares no code with cdspark."""

import math

from scipy.optimize import minimize_scalar
from scipy.stats import norm
from scipy.stats import t as student


def towards(null, seen):
    """The manual's f: what turns a gap into the root of Poisson's likelihood ratio."""
    if seen < 1.0001 * null:
        return (2 * null + seen) / 3
    return (seen - null) ** 2 / (2 * (seen * math.log(seen / null) - seen + null))


def short_tail(size, skew, of_jumps):
    """The end's square over twice Chernoff's exponent, for normal noise and jumps of one size."""
    jump = skew / of_jumps
    if size * jump < 1e-4:
        return 1 - size * skew / 3

    def bound(t):
        of_events = of_jumps / jump**2 * (math.expm1(-t * jump) + t * jump)
        return (1 - of_jumps) * t * t / 2 + of_events - t * size

    most = 1.01 * size / (1 - of_jumps)
    best = minimize_scalar(bound, bounds=(0, most), options={"xatol": 1e-12 * most})
    return size**2 / (-2 * best.fun)


def p_value(end, own, pieces, skew, heaviness, allowance, is_measured, is_clustered):
    """All is in units of σ₀."""
    size, change, null = abs(end), skew * end, 1
    if is_measured:
        quiet = min(1, own + max(-change, 0) + allowance)
        errors = (1 - quiet) / math.sqrt(heaviness + 2 / max(pieces, 1) + 0.02**2)
        null = 1 - min(max((errors - 3) / 2, 0), 1) * (1 - max(quiet, 0.01))
    if change < 0:
        of_jumps = min(max(skew**2 / heaviness if heaviness else 1, 1e-9), 0.95)
        growth, shape = max(math.exp(change), 1 - of_jumps), short_tail(size, abs(skew), of_jumps)
    else:
        growth, shape = 1 + change, towards(1, 1 + change)
    least = 1 if change >= 0 else towards(1, 1 - change) if is_clustered else shape
    z = size / math.sqrt(max(towards(null, own) if own > null else 0, null * least))
    if is_measured and own > 0:
        z = min(z, norm.isf(student.sf(size / math.sqrt(own / growth * shape), max(pieces - 1, 1))))
    if end:
        z += math.copysign(1, end) * min(max(skew, -1), 1) / (6 * math.sqrt(max(own, 1)))
    return 2 * norm.sf(max(z, 0))
