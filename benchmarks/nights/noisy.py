"""Real-valued responses that are noisier in some subpopulations."""

import numpy as np

from benchmarks.nights.night import Draw, Generator, Night, Planted, variants
from cdspark.maths.observations import Observations


def _noisy(
    rows: int, groups: int, *, share: bool = False, scores: int | None = None, shift: float = 0.0
) -> Draw:
    """With `share`, responses lie in [0, 1], and the noisy ones scatter almost as 0/1 ones do."""

    def night(random: Generator) -> Night:
        group = random.permutation(rows) % groups
        score = random.random(rows) if scores is None else random.integers(0, scores, rows) / scores
        noise = np.where((group % 10 == 1) & (shift == 0), 2.5, 1.0)
        if share:
            score = 0.05 + 0.9 * score
            concentration = 7 / noise**2 - 1
            response = random.beta(score * concentration, (1 - score) * concentration)
        else:
            response = score + noise * random.normal(size=rows) + shift * (group == 0)
        return Night(Observations(score, response), group)

    return night


def _noisy_minority(random: Generator) -> Night:
    """The quiet majority's statistic owes nearly all its noise to the others."""
    group, score = (np.arange(40_000) < 400) * 1, random.integers(0, 20, 40_000) / 20
    return Night(Observations(score, score + (1 + 3 * group) * random.normal(size=40_000)), group)


def _noisy_and_skewed(random: Generator) -> Night:
    group, score = random.permutation(40_000) % 400, random.random(40_000)
    noise = np.where(group % 10 == 1, 2.5, 1.0) * (random.exponential(size=40_000) - 1)
    return Night(Observations(score, score + noise), group)


def _with_variants(name: str, rows: int, groups: int, scores: int | None = None) -> dict[str, Draw]:
    return variants(
        name, _noisy(rows, groups, scores=scores), _noisy(rows, groups, scores=scores, share=True)
    )


QUIET = (
    _with_variants("A tenth of the subpopulations have 2.5 times the noise", 40_000, 50)
    | _with_variants("The same in 2,000 subpopulations of 20 rows", 40_000, 2000)
    | _with_variants("The same in 50 subpopulations of 20 rows", 1000, 50)
    | _with_variants("The same in 50 of 800 rows, with ten scores", 40_000, 50, scores=10)
    | {"The same in 400 of 100 rows, with exponential noise": _noisy_and_skewed}
    | {"1% of the rows have 4 times the noise of the other 99%": _noisy_minority}
)
# Their levels are those at which one subpopulation alone is flagged.
PLANTED = {
    "Unit noise, 0.14 added to one subpopulation of 800 rows among 50": Planted(
        _noisy(40_000, 50, shift=0.14), 1, 0.05 / 50, 0.65
    ),
    "Unit noise, 1.5 added to one of 20 rows among 2,000": Planted(
        _noisy(40_000, 2000, shift=1.5), 1, 0.05 / 2000, 0.88
    ),
}
