import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from ctimpute import InputError, plot
from ctimpute.diagnostics import overimpute
from ctimpute.diagnostics.patterns import flux, md_pattern
from ctimpute.plot import style
from ctimpute.sampler import mice
from tests.diagnostics.frames import awkward, normal

COST = "cost $ in $^"  # drawing it as mathematics raises an error
SOME = [COST, "_site", "seen"]
PLOTS = {
    "pattern": lambda imp: plot.pattern(imp.data),
    "flux": lambda imp: plot.flux(imp.data),
    "trace": lambda imp: plot.trace(imp, SOME),
    "density": plot.density,
    "strip": lambda imp: plot.strip(imp, SOME),
    "box": lambda imp: plot.box(imp, SOME),
    "scatter": lambda imp: plot.scatter(imp, COST, "_site"),
    "overimpute": lambda imp: plot.overimpute(overimpute(imp, columns=SOME, m=2, folds=2, seed=1)),
}


@pytest.fixture(scope="module")
def imp():
    return mice(awkward(), m=3, maxit=2, seed=1)


def points(axes, colour):
    (cloud,) = axes.collections
    return np.asarray(cloud.get_offsets())[(cloud.get_facecolors()[:, :3] == to_rgb(colour)).all(axis=1)]


@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_draws_odd_names_and_every_kind_of_column(imp, name):
    figure = PLOTS[name](imp)
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_pyplot_is_never_loaded():
    code = "import sys, pandas, ctimpute.plot as p; p.flux(pandas.DataFrame([[1, None]]))._repr_png_()"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'matplotlib.pyplot' not in sys.modules"], check=True)


def test_a_legend_keeps_a_leading_underscore():
    figure, _ = style.canvas()
    style.legend(figure, {"_a": "red"})
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_a"]


def test_pattern_shows_the_commonest_and_says_so():
    table, figure = md_pattern(awkward()).iloc[:-1, :-1], plot.pattern(awkward(), most=1)
    assert figure.axes[0].collections[0].get_array().tolist() == table.loc[[table.index.max()]].to_numpy().tolist()
    assert f"1 of {len(table)} patterns" in figure.get_suptitle()


def test_flux_names_never_overlap():
    data = normal(30, 50, np.random.default_rng(0))
    data.iloc[:10, :25] = np.nan
    axes = plot.flux(data).axes[0]
    assert set(map(tuple, axes.collections[0].get_offsets())) == set(map(tuple, flux(data).to_numpy()[:, 1:3]))
    assert np.diff(sorted(text.get_position()[1] for text in axes.texts)).min() > 0.015


def test_trace_draws_the_chains(imp):
    for axes, expected in zip(plot.trace(imp, [7]).axes, (imp.chain_mean, imp.chain_var**0.5), strict=True):
        np.testing.assert_allclose(np.array(axes.collections[0].get_segments())[:, :, 1].T, expected[7])


def test_densities_have_the_mass_and_mean_of_their_values(imp):
    red, blue = plot.density(imp, "seen").axes[0].collections
    samples = [*(values for _, values in imp.imp["seen"].items()), imp.data["seen"]]
    assert tuple(blue.get_color()[0, :3]) == to_rgb(style.OBSERVED)
    for curve, sample in zip([*red.get_segments(), *blue.get_segments()], samples, strict=True):
        x, y = curve.T
        assert np.trapezoid(y, x) == pytest.approx(1, abs=0.005)
        assert np.average(x, weights=y) == pytest.approx(dates.date2num(sample.mean()), abs=2)


def test_shares_keep_the_declared_order_of_levels(imp):
    axes = plot.density(imp, "visit").axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["Week 2", "Week 8", "Week 12"]
    shares = imp.data["visit"].value_counts(normalize=True, sort=False)
    assert [bar.get_height() for bar in axes.patches] == pytest.approx(shares.tolist())


def test_strips_boxes_and_scatter_show_the_right_values_in_the_right_colour(imp):
    observed, imputed = imp.data[COST].dropna(), imp.imp[COST]
    for figure in (plot.strip(imp, COST), plot.scatter(imp, "age", COST)):
        assert sorted(points(figure.axes[0], style.OBSERVED)[:, 1]) == sorted(observed)
        assert sorted(points(figure.axes[0], style.IMPUTED)[:, 1]) == sorted(imputed.to_numpy().ravel())
    medians = [line[0, 1] for line in plot.box(imp, COST).axes[0].collections[-1].get_segments()]
    assert medians == pytest.approx([observed.median(), *imputed.median()])


@pytest.mark.parametrize("draw", [plot.trace, plot.density, plot.strip, plot.box])
def test_one_hole_one_imputation_and_one_iteration(draw):
    data = pd.DataFrame({"x": np.arange(12.0), "y": [np.nan, *np.arange(11.0) % 4]})
    assert draw(mice(data, m=1, maxit=1, seed=1))._repr_png_().startswith(b"\x89PNG")


def test_thinning_is_declared():
    data = normal(12_000, 2, np.random.default_rng(0))
    data.iloc[:100, 0] = np.nan
    figure = plot.scatter(mice(data, m=1, maxit=1, seed=1), "x0", "x1")
    assert figure.axes[0].get_title(loc="right") == "5,100 of 12,000 points"


def test_bad_input_is_refused(imp):
    for call, message in [
        (lambda: plot.density(imp.data), r"result of ct\.mice"),
        (lambda: plot.strip(imp, "age"), "Nothing was imputed in 'age'"),
        (lambda: plot.scatter(imp, "age", "sen"), "Did you mean 'seen'"),
        (lambda: plot.pattern(imp), "DataFrame"),
        (lambda: plot.overimpute(imp), r"ct\.diagnostics\.overimpute"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
