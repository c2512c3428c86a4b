"""Flagged losses of lock: bridged where the phases prove the cycles, and otherwise kept."""

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from benchmarks import clocks
from strf_plugin.errors import Notes
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import read_inputs
from strf_plugin.solution.survey import gather
from tests.integration.networks import Net

pytestmark = pytest.mark.slow
SEAM = 40


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return Net.build(tmp_path_factory.mktemp("repair"), hours=1, interval_s=30)


def reduced(net, cycles):
    """With all of the rover's phases flagged at the seam, and ``cycles`` (band, sv) slipped."""
    rover, notes = net["ROVR"], Notes()
    for name, slipped in zip(("L1C", "L2W"), cycles, strict=True):
        flags = rover[name] * 0
        flags[SEAM] += 1
        rover = rover.assign({name: rover[name] + net.step(SEAM, slipped), f"{name}lli": flags})
    inputs = read_inputs(net.inputs(ROVR=rover), Options(), notes)
    return gather(inputs, Options(), notes).reduce(notes)


def restarted(network):
    arcs = network.arcs
    return np.count_nonzero((arcs.station == network.names.index("ROVR")) & (arcs.first == SEAM))


@pytest.mark.parametrize("largest", [3, 100_000])
def test_whole_cycles_are_taken_out_exactly(net, largest):
    size = 2, net["ROVR"].sizes["sv"]
    clean = reduced(net, np.zeros(size))
    network = reduced(net, np.random.default_rng(0).integers(-largest, largest + 1, size))
    assert restarted(network) == restarted(clean) <= 2  # The lowest two are too noisy.
    np.testing.assert_allclose(network.phases.phase_m, clean.phases.phase_m, atol=1e-3)
    apart = network.arcs.wide_lane_cycles - clean.arcs.wide_lane_cycles
    np.testing.assert_allclose(apart[clean.arcs.first < SEAM], 0, atol=0.01)


@pytest.mark.parametrize("fractions", [(0.5, 0.0), (0.3, 0.7), (0.25, 0.25)])
def test_a_restart_with_new_phase_biases_stays_a_break(net, fractions):
    cycles = np.random.default_rng(0).integers(-500, 500, (2, net["ROVR"].sizes["sv"]))
    assert restarted(reduced(net, cycles + np.array(fractions)[:, None])) >= 7


@pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")
@pytest.mark.parametrize(("fractions", "breaks"), [((0, 0), 0), ((0.5, 0), 1), ((0.3, 0.7), 1)])
def test_at_midnight_whole_cycles_are_repaired_and_a_restart_is_marked(data, fractions, breaks):
    """There the orbit records change too."""
    files, midnight = clocks.inputs(data), clocks.MIDNIGHTS[0]
    files.remove(path := data / "clocks-2011/cagz2830.11d")
    day = xr.load_dataset(path, engine="strf")
    cycles = np.random.default_rng(0).integers(-500, 500, (2, day.sizes["sv"]))
    for name, whole, fraction in zip(("L1", "L2"), cycles, fractions, strict=True):
        day[name] += whole + fraction
    hour = np.timedelta64(1, "h")
    result = strf.solve([*files, day], start=midnight - hour, end=midnight + hour, **clocks.PAIR)
    assert result.clock_break.sum() == result.clock_break.sel(time=midnight).sum() == breaks
    assert ("clock_break" in result.attrs["remarks"]) == bool(breaks)
