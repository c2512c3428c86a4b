"""Receivers' delays in a solution from simulated RINEX, and what its outputs say of them."""

import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import strf_plugin as strf
from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.cggtts_header import checksum
from strf_plugin.formats.code_names import parse_codes
from strf_plugin.inputs.options import Options
from strf_plugin.reporting.comparison_outputs import summarise
from strf_plugin.reporting.plots.links import Series
from strf_plugin.reporting.terminal import render
from strf_plugin.timing.calibration import Calibration, receiver_delays
from strf_plugin.timing.calibration_labels import of_pair

NS, PS, C_M_S = 1e-9, 1e-12, 299_792_458
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")]


def free_of_ionosphere(first, second):
    return first + 1.545727780 * (first - second)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    return strf.simulate(
        folder, stations=["ASHK", "BANG"], links=True, systems="G", hours=1, interval=120
    )


@pytest.fixture(scope="module")
def files(made):
    return [path for path in made.files if path.name not in ("links.csv", "truth.json")]


def solve(inputs, reference="ASHK", **options):
    return strf.solve(inputs, ambiguities="float", reference=reference, **options)


@pytest.fixture(scope="module")
def raw(files):
    return solve(files)


@pytest.fixture(scope="module")
def partly(files):
    return solve(files, receiver_delay={"most": 150e-9, "ASHK": "40ns"})


def shift_ns(result, raw, name):
    return float((result["clock_offset"] - raw["clock_offset"]).sel(station=name).mean()) / NS


def test_both_delays_are_taken_off_and_a_station_without_one_stays_as_it_is(partly, raw):
    assert shift_ns(partly, raw, "MOST") == pytest.approx(-110, abs=1e-6)
    assert shift_ns(partly, raw, "BANG") == shift_ns(partly, raw, "ASHK") == 0
    assert partly["clock_calibrated"].values.tolist() == [True, False, True]
    assert [r["clock_offset"].calibrated for r in (partly, raw)] == ["partly", "no"]
    assert "receiver_delay" not in raw.attrs["options"]


def test_half_a_calibration_is_not_applied(files, raw):
    result = solve(files, receiver_delay="MOST=150e-9")
    assert shift_ns(result, raw, "MOST") == 0
    assert not result["clock_calibrated"].any()
    assert "the reference ASHK has no delay" in result.attrs["warnings"]


def test_the_default_reference_is_a_calibrated_fiducial(files):
    for name in ("ASHK", "BANG"):
        assert solve(files, None, receiver_delay={"MOST": NS, name: 0}).reference == name


@pytest.mark.parametrize("value", ["MOST=150", "MOST=0.15", "MOST=1e-18", "1e-7", "MOST=nan", 1e-7])
def test_an_absurd_or_nameless_delay_is_bad_usage(value):
    with pytest.raises(UsageError, match="--receiver-delay"):
        Options.of(receiver_delay=value)


def test_an_unknown_station_is_bad_usage(files):
    with pytest.raises(UsageError, match="--receiver-delay names NONE"):
        solve(files, receiver_delay="NONE=1e-7")


def test_every_output_says_which_clocks_are_calibrated(partly, tmp_path):
    for name in ("r.nc", "r.clk", "r.clocks.csv"):
        partly.strf.save(tmp_path / name)
    result = strf.open_result(tmp_path / "r.nc")
    stations = result.strf.summary()["stations"]
    assert [stations[n]["clock_calibrated"] for n in ("MOST", "BANG")] == [True, False]
    assert stations["MOST"]["receiver_delay"] == 150e-9
    assert "calibrated by --receiver-delay" in render(result)
    assert "MOST is calibrated: delay 150.000 ns" in (tmp_path / "r.clk").read_text()
    rows = csv.DictReader((tmp_path / "r.clocks.csv").read_text().splitlines())
    assert {(row["station"], row["includes"]) for row in rows} == {
        ("MOST", "no hardware delays: calibrated by --receiver-delay"),
        ("BANG", "uncalibrated hardware delays"),
    }


def test_a_comparison_says_whether_each_pair_is_calibrated(partly, raw):
    clocks = summarise(strf.compare(partly, [raw]))["clocks"]
    assert {one["station"]: one["calibration"] for one in clocks} == {
        "MOST": "calibrated by --receiver-delay",
        "BANG": "uncalibrated",
    }
    assert of_pair(partly, "BANG", "MOST") == "half calibrated: only MOST is"


def observations(files, name):
    (path,) = (p for p in files if p.name == f"{name}_obs.rnx")
    return [p for p in files if p != path], xr.load_dataset(path, engine="strf")


def cggtts(path, result, name, delays):
    x, y, z = result["station_position"].sel(station=name).values
    day = int((result["time"].values[0] - np.datetime64("1858-11-17")) // np.timedelta64(1, "D"))
    lines = ["CGGTTS     GENERIC DATA FORMAT VERSION = 2E", "LAB = SIMULATED"]
    lines += [f"X = {x:+.2f} m", f"Y = {y:+.2f} m", f"Z = {z:+.2f} m", *delays, "CKSUM = "]
    lines[-1] += checksum("".join(lines))
    row = f"G01 FF {day} 001000  780 +100 L3P "
    path.write_text(
        "\n".join([*lines, "", "SAT CL MJD STTIME TRKL REFSYS FRC CK", row + checksum(row), ""])
    )
    return path


def test_delays_put_into_the_codes_are_taken_out_again(files, raw, tmp_path):
    """The receiver also has C1C, as all others have, but its calibration is for P1."""
    others, most = observations(files, "MOST")
    most["C1W"], most["C2W"] = most["C1C"] + 130 * NS * C_M_S, most["C2W"] + 122 * NS * C_M_S
    for phase, frequency_hz in (("L1C", 1575.42e6), ("L2W", 1227.6e6)):
        most[phase] = most[phase] + 125 * NS * frequency_hz
    delays = ["INT DLY = 30.0 ns (GPS P1), 22.0 ns (GPS P2) CAL_ID = 1-2024"]
    delays += ["CAB DLY = 120.0 ns", "REF DLY = 20.0 ns"]
    header = cggtts(tmp_path / "GZXX0160.000", raw, "MOST", delays)
    (table := tmp_path / "delays.csv").write_text("station,C1 (ns),P2 (ns)\nASHK,0,0\n")
    result = solve([*others, most, header, table])
    own = result.sel(station="MOST")
    assert own["clock_signals"].item().startswith("G C1W C2W")
    assert own["receiver_delay"] == pytest.approx(free_of_ionosphere(130, 122) * NS, abs=PS)
    assert own["clock_calibration"] == "1-2024 in GZXX0160.000"
    assert abs(shift_ns(result, raw, "MOST")) < 0.01
    assert "defined by other codes" in result.attrs["warnings"]


def test_a_header_of_zeros_is_no_calibration(files, raw, tmp_path):
    delays = ["INT DLY = 0.0 ns (GPS C1), 0.0 ns (GPS P2) CAL_ID = NA"]
    delays += ["CAB DLY = 120.0 ns", "REF DLY = 20.0 ns"]
    result = solve([*files, cggtts(tmp_path / "zeros", raw, "MOST", delays)])
    assert result["receiver_delay"].isnull().all()
    assert "does not calibrate MOST" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("delays_ns", "signals", "total_ns"),
    [
        ({"P1": 30, "P2": 20}, "G P1 P2 L1 L2", free_of_ionosphere(30, 20)),
        ({"P1": 30, "P2": 20}, "G C1C C2W L1C L2W", None),
        ({"C1": 30, "P2": 20}, "G C1C C2L L1C L2L", None),
        ({"C1": 30}, "G C1C C2W L1C L2W", None),
        ({"C1": 30}, "G C1C L1C", 30),
        ({"L3P": 30}, "G C1W C2W L1C L2W", 30),
        ({"L3P": 30}, "G C1W L1C", None),
        ({"C1": 30, "L5": 20}, "E C1C C5Q L1C L5Q", None),
        ({"E1": 30, "E5a": 20}, "E C1X C5X L1X L5X", 42.606),
    ],
)
def test_a_delay_serves_only_for_its_own_signals(delays_ns, signals, total_ns):
    given = Calibration("made", 0, {parse_codes(k): v * NS for k, v in delays_ns.items()})
    found = receiver_delays({"A": [given]}, {"A": signals}, notes := Notes())
    if total_ns is None:
        assert not found
        assert "is refused" in notes.warnings[0]
    else:
        assert found["A"].seconds == pytest.approx(total_ns * NS, abs=PS)


def test_two_headers_that_differ_calibrate_nothing():
    given = [Calibration(name, 2, {(): s}) for name, s in (("a", 30 * NS), ("b", 31 * NS))]
    assert not receiver_delays({"A": given}, {"A": "G C1C L1C"}, notes := Notes())
    assert "neither is used" in notes.warnings[0]


def test_a_links_delay_counts_from_the_calibrated_clocks(made, files):
    inputs, delays = [*files, made.folder / "links.csv"], {"MOST": 150 * NS, "ASHK": 40 * NS}
    true_s = made.truth["link_delays"]["MOST-ASHK"] + 110 * NS
    for given, most_s in ((None, 2 * NS), ({"MOST-ASHK": true_s}, PS)):
        result = solve(inputs, receiver_delay=delays, link_delay=given)
        delay_s = result["link_delay"].sel(link="MOST-ASHK").item()
        assert delay_s == pytest.approx(true_s, abs=most_s)
        own = result.isel(link_series=result["link_station"].values.tolist().index("MOST"))
        apart_s = own["link_offset"] - own["link_clock"]
        assert apart_s.mean() == pytest.approx(delay_s, abs=0.1 * NS)
        at_epochs = own["link_clock"].sel(link_time=own["time"].values[1:-1]).values
        assert at_epochs == pytest.approx(own["clock_offset"].sel(station="MOST")[1:-1], abs=PS)


def test_a_link_that_is_not_used_is_still_drawn(made, files):
    links = pd.read_csv(made.folder / "links.csv", comment="#", parse_dates=["time"])
    links = links[links["station"] == "MOST"]
    links.loc[links.index[len(links) // 2 :], "offset"] += 50 * NS
    result = solve([*files, links.to_xarray()])
    assert "link_delay" not in result
    axes = result.strf.plot.link(Figure().subplots(), link="most-ashk", difference=True)
    assert np.ptp(axes.lines[0].get_ydata()) == pytest.approx(50, abs=1)


def test_white_noise_on_the_cggtts_schedule_has_its_time_deviation():
    steps_s = np.where(np.arange(4000) % 89, 960, 1680)
    time = np.datetime64("2024", "ns") + np.cumsum(steps_s).astype("m8[s]")
    noise_s = np.random.default_rng(1).normal(0, NS, len(time))
    tau_s, tdev_s = Series("A-B", "", time, noise_s, 0 * noise_s).time_deviation()
    assert tau_s[[0, 2]].tolist() == [960, 3840]
    assert tdev_s[[0, 2]] == pytest.approx([NS, NS / 2], rel=0.1)
