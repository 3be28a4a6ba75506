"""Draws idea.png, the picture that opens method.md."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import cdspark
from cdspark.plots.style import ACCENT, LIGHT_GREY

random, size = np.random.default_rng(3), 400
score, is_member = (np.arange(size) + 0.5) / size, np.arange(size) % 20 == 10
deviates = is_member & (score > 0.3) & (score < 0.7)
response = 2 * score + 1.2 * deviates + random.normal(0, 0.2, size)
curve = cdspark.cumulative(score, response, is_member)
differences = np.diff(curve.cumulative_difference, prepend=0) * curve.n
edges = np.concatenate([[0], (curve.score[1:] + curve.score[:-1]) / 2, [1]])

figure = Figure(figsize=(12, 3.4), layout="constrained")
rows, steps, total = figure.subplots(1, 3)
rows.plot(score, response, ".", color=LIGHT_GREY, label="everyone")
means = response[is_member] - differences
rows.stairs(means, edges, baseline=None, color="black", zorder=3, label="bin's mean")
rows.plot(curve.score, response[is_member], "o", color=ACCENT, label="members")
rows.set(title="1. Give each member a bin", xlabel="score", ylabel="response")
rows.legend(frameon=False, loc="lower right")
steps.axhline(0, color=LIGHT_GREY)
steps.bar(curve.score, differences, 0.03, color=ACCENT)
steps.set(title="2. Take its difference from the bin's mean", xlabel="score", ylabel="difference")
total.axhline(0, color=LIGHT_GREY)
total.plot(np.append(0, curve.weight_fraction), np.append(0, curve.cumulative_difference), "k.-")
total.set(title="3. Add up: slope is deviation", xlabel="share of the members so far")
total.set_ylabel("cumulative difference")
figure.savefig(Path(__file__).with_name("idea.png"), dpi=80)
