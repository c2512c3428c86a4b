"""The pictures of ``result.strf.plot``."""

import sys

import matplotlib as mpl
import numpy as np
import pymap3d
import pytest
from matplotlib.figure import Figure

import strf_plugin as strf
from strf_plugin.reporting.figures import COLUMN_IN, house_style
from strf_plugin.reporting.plots import residuals
from strf_plugin.reporting.uncertainty import ellipse_of
from tests.delays.cases import delay_case
from tests.reporting import results

METHODS = (
    *("network", "ellipse", "residuals", "sky", "elevation", "satellites"),
    *("zenith_delay", "orbits", "clock", "allan"),
)


@pytest.fixture
def axes():
    return Figure().subplots()


@pytest.fixture
def pyplot():
    mpl.use("agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


def marks_km(axes):
    return np.vstack([marks.get_offsets() for marks in axes.collections])


@pytest.mark.parametrize("method", METHODS)
def test_a_method_draws_on_the_axes_it_is_given(method, axes):
    assert getattr(results.solved().strf.plot, method)(axes) is axes
    assert axes.has_data()
    assert axes.get_title("left")


def test_the_overview_has_what_the_result_has_and_changes_no_setting(pyplot):
    settings = dict(mpl.rcParams)
    assert len(results.solved().strf.plot().axes) == 9
    delays = strf.solve_delays(delay_case(np.random.default_rng(0)))
    assert len(delays.strf.plot(Figure()).axes) == 2
    assert dict(mpl.rcParams) == settings


def test_a_picture_that_the_result_lacks_is_refused_and_leaves_no_figure(pyplot):
    fixed = results.solved().assign(orbit_correction=0 * results.solved()["orbit_correction"])
    with pytest.raises(strf.StrfError, match="orbits were fixed"):
        fixed.strf.plot.orbits()
    with pytest.raises(strf.StrfError, match="no station NONE; it has ASHK"):
        fixed.strf.plot.sky(station="NONE")
    assert not pyplot.get_fignums()


def test_without_matplotlib_a_picture_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(strf.StrfError, match=r"strf-plugin\[plot\]"):
        results.solved().strf.plot()


@pytest.mark.parametrize(
    ("latitude", "longitude", "expected_km", "tick"),
    [
        ([0, 0], [179.5, -179.5], (111.2, 0), "180°"),
        ([-89, -89], [0, 180], (0, -222.4), "180°"),
        ([35, 35.027], [139, 139], (0, 3.002), "139°E"),
    ],
    ids=["date line", "pole", "3 km"],
)
def test_the_map_keeps_distance_and_direction(latitude, longitude, expected_km, tick, axes):
    results.placed(latitude, longitude).strf.plot.network(axes)
    np.testing.assert_allclose(marks_km(axes), [(0, 0), expected_km], rtol=1e-3, atol=1e-6)
    assert tick in [label.get_text() for label in axes.get_xticklabels()]


def test_sixty_stations_are_all_marked_but_share_a_legend_entry(axes):
    crowd = results.crowd()
    assert len(marks_km(crowd.strf.plot.network(axes))) == 60
    legend = crowd.strf.plot.zenith_delay(Figure().subplots()).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["MOST", "other stations"]


def test_the_ellipse_lies_along_the_correlation():
    assert ellipse_of(np.array([[5.0, -4], [-4, 5]])) == pytest.approx((3, 1, 135))


def test_the_drawn_ellipse_holds_95_percent(axes):
    result = results.placed([0, 1], [0, 0])  # There east, north and up are y, z and x.
    outline_m = result.strf.plot.ellipse(axes).lines[0].get_xydata() / 1e3
    weight = np.linalg.inv(result["covariance"].values[1:, 1:])
    chi_square = np.einsum("ni,ij,nj->n", outline_m, weight, outline_m)
    np.testing.assert_allclose(1 - np.exp(-chi_square / 2), 0.95, atol=1e-4)


def test_the_sky_has_north_up_and_east_to_the_right(axes):
    result = results.solved().copy(deep=True)
    result["azimuth"][:], result["elevation"][:] = 90, 30
    places = result.strf.plot.sky(axes).collections[0].get_offsets()
    np.testing.assert_allclose(places - [60, 0], 0, atol=1e-4)


def test_a_thinned_clock_keeps_its_spike_its_gap_and_a_lone_value(axes):
    (line,) = results.at_one_hertz().strf.plot.clock(axes, detrend=False).lines
    values_ns = line.get_ydata()
    assert len(values_ns) < 5000
    assert np.nanmax(values_ns) == pytest.approx(0.2)
    assert np.isnan(values_ns).sum() == 2
    assert sum(line.get_markevery()) == 1


def test_thinned_residuals_keep_the_largest(axes, monkeypatch):
    monkeypatch.setattr(residuals, "MOST_POINTS", 50)
    monkeypatch.setattr(residuals, "LARGEST_KEPT", 3)
    own_mm = 1e3 * results.solved()["residual"].sel(station="ASHK")
    lines = results.solved().strf.plot.residuals(axes, station="ashk").lines
    drawn_mm = np.concatenate([line.get_ydata() for line in lines])
    assert len(drawn_mm) < own_mm.count() / 4
    assert np.abs(drawn_mm).max() == pytest.approx(float(abs(own_mm).max()))


def test_a_mobile_that_is_the_reference_shows_another_clock(axes):
    result = results.solved().assign_attrs(reference="MOST")
    assert result.strf.plot.clock(axes).get_title("left") == "Clock of ASHK minus MOST"


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_no_formulas_and_none_is_hidden(axes):
    results.with_markup().strf.plot.zenith_delay(axes)
    axes.figure.draw_without_rendering()
    assert len(axes.get_legend().get_texts()) == 5


@pytest.mark.parametrize("corner_deg", [(-0.8, -1.0), (-0.8, -0.7), (-0.8, -0.4)])
def test_no_name_on_the_map_touches_the_scale_bar(corner_deg):
    result = results.solved().isel(station=[0, 1, 2]).copy(deep=True)
    offsets_deg = np.array([(0.8, 1.0), (0.0, -1.0), corner_deg])
    result["station_position"][:] = np.column_stack(pymap3d.geodetic2ecef(*offsets_deg.T, 0))
    result = result.assign(latitude=0.0, longitude=0.0)
    with house_style():
        axes = result.strf.plot.network(Figure((COLUMN_IN, 3.8), layout="constrained").subplots())
        axes.figure.draw_without_rendering()
    names = [text for text in axes.texts if text.get_text() in result["station"].values]
    scale = [axes.lines[-1], *(text for text in axes.texts if text not in names)]
    assert len(names) == 3
    for name in names:
        assert not any(name.get_window_extent().overlaps(one.get_window_extent()) for one in scale)
