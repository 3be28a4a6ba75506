"""Jobs of uneven sizes. The group holds the jobs that pay less, and has less tenure."""

import numpy as np
from scipy.special import expit

from benchmarks.worlds.world import Generator, Table, World, clustered, noisier, screened, weighted


def _jobs(jobs: int, size: int, tenure: str | None, response: str = "log pay") -> World:
    def draw(random: Generator) -> Table:
        level, shares = random.normal(0, 0.4, jobs), random.dirichlet(np.full(jobs, 2.0))
        job = random.choice(jobs, size, p=shares)
        in_group = random.random(size) < expit(-2 * level[job] - 0.3)
        years = random.gamma(3, np.where(in_group, 2, 3))
        seniority = {None: 0, "linear": 0.02 * years, "curved": 0.25 * np.log1p(years)}[tenure]
        mean, noise = level[job] + seniority, random.normal(0, 0.1, size)
        table = Table(in_group, mean, noise, years if tenure else None, job)
        if response == "pay":
            return table._replace(mean=np.exp(mean), noise=np.exp(mean) * np.expm1(noise))
        if response == "log pay":
            return table
        odds = {"0/1": -1.5, "rare": -5.5}[response]
        return table._replace(mean=expit(odds + 2 * mean), noise=None)

    return World(draw, is_linear=tenure != "curved" and response == "log pay")


def _pairs(size: int, is_binary: bool) -> World:
    def draw(random: Generator) -> Table:
        pair, in_group = np.arange(size) // 2, np.arange(size) % 2 == 0
        level = random.normal(0, 0.3, size)[pair]
        if is_binary:
            return Table(in_group, expit(level - 1), None, within=pair)
        return Table(in_group, level, random.normal(size=size), within=pair)

    return World(draw)


_USUAL = _jobs(40, 2000, "curved")
WORLDS = {
    f"{jobs} jobs, {size:,} rows, {name}": _jobs(jobs, size, tenure)
    for jobs, size in ((12, 300), (40, 800), (200, 1000), (200, 20_000))
    for name, tenure in (("no score", None), ("linear", "linear"), ("curved", "curved"))
} | {
    "40 jobs, 2,000 rows, weights": weighted(_USUAL),
    "40 jobs, 2,000 rows, clusters": clustered(_USUAL),
    "40 jobs, 2,000 rows, noisier group": noisier(_USUAL),
    "40 jobs, 2,000 rows, screen": screened(_USUAL),
    "40 jobs, 2,000 rows, 0/1": _jobs(40, 2000, "curved", "0/1"),
    "200 jobs, 1,000 rows, multiplied": _jobs(200, 1000, "curved", "pay"),
    "200 jobs, 20,000 rows, multiplied": _jobs(200, 20_000, "curved", "pay"),
    "200 jobs, 5,000 rows, rare": _jobs(200, 5000, "curved", "rare"),
    "5,000 pairs, 0/1": _pairs(10_000, is_binary=True),
    "5,000 pairs, noisier group": noisier(_pairs(10_000, is_binary=False)),
}
