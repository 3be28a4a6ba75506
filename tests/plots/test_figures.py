import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import cdspark
from cdspark.plots import saving
from tests import literal
from tests.support import planted_table

pytestmark = pytest.mark.core


def curve_of(size=400, scale=1.0, offset=0.0, weighted=False, name="s", title=None):
    table = planted_table(size=size)
    weights = np.random.default_rng(0).lognormal(0, 2, size) if weighted else None
    return cdspark.cumulative(
        (table.s * scale + offset).rename(name),
        table.r.rename(name),
        table.g == "c",
        weights,
        title=title,
    )


def test_the_plot_has_the_papers_parts():
    curve = curve_of(weighted=True)
    ax = curve.plot(mark=True)
    _, path, secant = (line.get_xydata() for line in ax.lines)
    assert path[0].tolist() == [0, 0]
    assert np.array_equal(path[1:], np.c_[curve.weight_fraction, curve.cumulative_difference])
    triangle = ax.patches[0].get_xy()[:, 1]
    assert triangle.max() == -triangle.min() == 2 * curve.sigma
    run, rise = secant[1] - secant[0]
    assert [abs(rise), rise / run] == literal.close([curve.kuiper, curve.range_deviation])
    (top,) = ax.child_axes
    assert top.get_xticks()[5] == literal.close(
        np.interp(0.5, curve.k / curve.n, curve.weight_fraction)
    )
    assert len(top.xaxis.get_minorticklocs()) > 10 and len(ax.xaxis.get_minorticklocs()) > 10
    assert "rising means s is higher" in ax.get_title("left").replace("\n", " ")


def visible_texts(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    hidden = set()
    for ax in figure.axes:
        for secondary in ax.child_axes:
            hidden |= set(secondary.yaxis.findobj(Text))
    texts = {
        text for text in figure.findobj(Text) if text.get_visible() and text.get_text()
    } - hidden
    return [(text.get_text(), text.get_window_extent(renderer)) for text in texts]


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"size": 200},
        {"scale": 1e-6, "weighted": True},
        {"scale": 1e9},
        {"offset": 1e9, "weighted": True},
        {"scale": 1.7e308},
        {"name": r"$\bad{ " + "long name " * 20, "title": "W$x^$ " * 50},
    ],
)
def test_no_label_overlaps_or_is_cut_off(settings):
    curve, single = curve_of(**settings), saving.blank_figure()
    curve.plot(single.subplots())
    for figure in (single, curve.drill_down(figure=saving.blank_figure())):
        texts = visible_texts(figure)
        for text, box in texts:
            assert figure.bbox.contains(box.x0, box.y0) and figure.bbox.contains(box.x1, box.y1), (
                text
            )
        for (first, one), (second, other) in itertools.combinations(texts, 2):
            assert not one.overlaps(other), (first, second)


def test_a_calibration_diagram_has_the_diagonal_and_twenty_grey_curves():
    table = planted_table(size=500)
    ax = cdspark.cumulative(table.s, table.r, calibration=True).plot_reliability()
    assert len(ax.lines) == 22 and ax.lines[20].get_xydata().tolist() == [[0, 0], [1, 1]]


def test_times_are_shown_as_dates():
    table = planted_table(size=500)
    days = pd.Series(pd.date_range("2024-01-01", periods=500))
    curve = cdspark.cumulative(days, table.r, table.g == "c")
    for ax in curve.drill_down().axes:
        assert all(label.get_text().startswith("202") for label in ax.get_xticklabels())
    assert curve.zoom(scores=("2024-01-01", "2024-01-31")).n == (table.g[:31] == "c").sum()


def test_any_labels_make_distinct_harmless_file_names():
    labels = ["../../etc", "a/b", "a b", "A b", "é" * 500, "é" * 501, "", None, "\0", "-rf"]
    stems = [saving.file_stem(None, "by", label) for label in labels]
    assert len({stem.lower() for stem in stems}) == len(labels)
    assert all(stem.replace("-", "").isalnum() and len(stem.encode()) < 200 for stem in stems)


def test_clusters_add_a_wider_band_beside_the_triangle():
    table = planted_table(size=400)
    copied = table.loc[table.index.repeat(5)]
    curve = cdspark.cumulative(copied.s, copied.r, copied.g == "c", cluster=copied.index)
    triangle, band = curve.plot().patches
    heights = band.get_path().transformed(band.get_patch_transform()).vertices[:, 1]
    assert curve.design_effect > 3 and triangle.get_xy()[:, 1].max() == 2 * curve.sigma
    assert heights.max() == literal.close(2 * curve.sigma * np.sqrt(curve.design_effect))


def test_probability_axes_stop_at_one():
    scores = np.linspace(0, 1, 400)
    ax = cdspark.cumulative(scores, scores > 0.3, np.arange(400) % 4 == 0).plot_reliability()
    assert ax.get_ylim()[1] < 1.03 and ax.get_yticklabels()[-1].get_text() == "100%"
