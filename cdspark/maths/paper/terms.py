"""What each step adds to its subpopulation's curve, and to the totals that judge the curve."""

from dataclasses import dataclass

from cdspark.maths.matching.balance import BalanceSums
from cdspark.maths.significance.bin_bias import BinBias
from cdspark.maths.significance.owned_ties import OwnedTies
from cdspark.maths.significance.scatter import Scatter
from cdspark.maths.significance.weighing import WeighedSum
from cdspark.maths.toolbox.records import Array, Record


@dataclass(frozen=True)
class CurveTerms(Record):
    """What each step adds to the curve: to k, and to the numerators of A_k (28) and F_k − F̃_k."""

    n: Array
    weight: Array
    # Along the horizontal axis: the weight or, in a comparison, the overlap.
    width: Array
    difference: Array


@dataclass(frozen=True)
class RawSums(Record):
    """The sums behind a comparison's raw means: Σw·r of the group, and Σw and Σw·r of the other."""

    response: Array
    other_weight: Array
    other_response: Array


@dataclass(frozen=True)
class Noise(Record):
    """The terms that matter only as totals."""

    # The members' mean response times the width.
    response: Array
    # Under the root of the paper's σ; and of σ₀, which allows for members being in their own bins.
    variance: Array
    null_variance: Array
    kappa3: Array
    kappa4: Array
    # The members' weight, and their rows, that have others to be compared with.
    overlap: Array
    compared: Array
    # Their mean response times that overlap.
    compared_response: Array
    scatter: Scatter | None = None
    # What may show the model to be wrong about the noise.
    weighed: WeighedSum | None = None
    owned: OwnedTies | None = None
    bin_bias: BinBias | None = None
    # With exposures: σ₀² by the variance of the rates, as in `variance`.
    assumed_variance: Array | None = None
    # The variance if the outcome were not overdispersed.
    model_variance: Array | None = None
    raw: RawSums | None = None
    balance: BalanceSums | None = None


@dataclass(frozen=True)
class Terms(Record):
    """All that steps add to their subpopulation, or the totals of that."""

    curve: CurveTerms
    noise: Noise
