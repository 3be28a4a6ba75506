"""The second, third and fourth cumulants of a response: its variance, skew and heavy tails.

They add up over independent rows, which is why the test is written in them.
"""

from dataclasses import dataclass

from cdspark.maths.toolbox.records import Array, Record


@dataclass(frozen=True)
class Cumulants(Record):
    """With an exposure, they are for each unit of it."""

    variance: Array
    third: Array
    fourth: Array


def of_bernoulli(mean: Array) -> Cumulants:
    """Of a 0/1 response. Its variance is the one in the paper's (21), (31) and (50)."""
    variance = mean * (1 - mean)
    return Cumulants(variance, variance * (1 - 2 * mean), variance * (1 - 6 * variance))


def of_moments(mean: Array, second: Array, third: Array, fourth: Array) -> Cumulants:
    """From the first four moments about zero. Rounding may leave the variance below 0."""
    square = mean * mean
    variance = second - square
    central_fourth = fourth - 4 * mean * third + square * (6 * second - 3 * square)
    skew = third - mean * (3 * second - 2 * square)
    return Cumulants(variance, skew, central_fourth - 3 * variance * variance)
