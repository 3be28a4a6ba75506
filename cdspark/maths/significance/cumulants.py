"""The second, third and fourth cumulants of a response: its variance, skew and heavy tails.

They add up over independent rows, which is why the test is written in them.
"""

from dataclasses import dataclass

from cdspark.maths.toolbox.records import Array, Record


@dataclass(frozen=True)
class Cumulants(Record):
    """A response's variance, third and fourth cumulants; with an exposure, for each unit of it."""

    variance: Array
    third: Array
    fourth: Array


def of_bernoulli(mean: Array) -> Cumulants:
    """The cumulants of a 0/1 response. Its variance is that of (21), (31) and (50)."""
    variance = mean * (1 - mean)
    return Cumulants(variance, variance * (1 - 2 * mean), variance * (1 - 6 * variance))


def of_moments(mean: Array, second: Array, third: Array, fourth: Array) -> Cumulants:
    """The cumulants from the first four moments about zero. The variance may round below 0."""
    square = mean * mean
    variance = second - square
    central_fourth = fourth - 4 * mean * third + square * (6 * second - 3 * square)
    skew = third - mean * (3 * second - 2 * square)
    return Cumulants(variance, skew, central_fourth - 3 * variance * variance)
