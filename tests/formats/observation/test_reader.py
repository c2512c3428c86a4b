import tracemalloc

import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import FormatError, Notes, UsageError
from strf_plugin.formats import compression
from strf_plugin.formats.observation import body, dataset, read_observations
from strf_plugin.formats.source import Source
from tests.formats.observation.builders import (
    CODES,
    START,
    antenna_cards,
    card,
    epoch,
    event,
    header,
    read,
    rinex,
    seconds,
    signal_cards,
    value,
)


@pytest.fixture(params=[2, 3], ids=["RINEX 2", "RINEX 3"])
def version(request):
    return request.param


def test_values_and_indicators_land_under_their_names(version):
    ds, notes = read(header(version) + epoch(version, 0) + epoch(version, 30, lli="1"))
    assert ds.sv.values.tolist() == ["G01", "G12", "R05"]
    for place, code in enumerate(CODES[version]):
        assert ds[code].sel(sv="G12").values.tolist() == [value(t, "G12", place) for t in (0, 30)]
    phase = CODES[version][3]
    np.testing.assert_array_equal(ds[phase + "lli"][:, 0], [np.nan, 1])
    assert (ds[phase + "ssi"] == 7).all()
    assert notes == Notes()


def test_a_sparse_dataset_holds_the_same_values(version):
    text = header(version) + epoch(version, 0) + epoch(version, 30, lli="1")
    whole, sparse = read(text)[0], read(text, sparse=True)[0]
    xr.testing.assert_identical(sparse.isel(time=[1], sv=[2, 0]), whole.isel(time=[1], sv=[2, 0]))
    xr.testing.assert_identical(sparse, whole)


def test_rinex_2_lists_go_on_after_twelve_satellites_and_may_omit_the_system():
    names = [f"G{number:02}" for number in range(1, 26)]
    ds, _ = read(header(2) + epoch(2, 0, satellites=names).replace("G05", "  5"))
    assert ds.sv.values.tolist() == names
    assert ds.S2[0].values.tolist() == [value(0, sv, 5) for sv in names]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("-123456789.012", -123456789.012),
        ("9999999999.999", 9999999999.999),
        ("         -.353", -0.353),
        ("          .001", 0.001),
        ("         0.000", np.nan),
        ("        -0.000", np.nan),
        ("           0.0", np.nan),
        ("              ", np.nan),
    ],
)
def test_numbers_are_exact_and_zero_is_missing(text, meant):
    ds, notes = read(rinex().replace(f"{value(0, 'G01', 1):14.3f}", text))
    np.testing.assert_equal(ds.L1C.values[0, 0], meant)
    assert not notes.warnings


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\ufeff" + text,
        lambda text: text.encode("utf-16"),
        lambda text: "".join(f"{line:110}\n" for line in text.splitlines()),
        lambda text: text.rstrip("\n"),
        lambda text: text + "\n\n\x1a",
        lambda text: text + "END OF FILE\n",
        lambda text: "\n" + text,
    ],
    ids=["CRLF", "BOM", "UTF-16", "padded", "no last LF", "Ctrl-Z", "end mark", "blank start"],
)
def test_harmless_changes_of_form_change_nothing(version, change):
    xr.testing.assert_identical(read(change(rinex(version)))[0], read(rinex(version))[0])


def test_blank_last_line_may_be_dropped_in_rinex_2():
    text = header(2) + epoch(2, 0, places=range(5)).replace(" 7\n", " 7\n\n")
    ds, notes = read(text[:-1])
    assert (ds.sizes["time"], notes.warnings) == (1, [])


def test_time_tags_keep_their_fraction_across_the_end_of_a_year(version):
    start = np.datetime64("1999-12-31T23:59:59", "ns")
    text = header(version) + "".join(epoch(version, t, start=start) for t in (0.999, 1.0004))
    expected = np.array(["1999-12-31T23:59:59.999", "2000-01-01T00:00:00.0004"], "datetime64[ns]")
    np.testing.assert_array_equal(read(text)[0].time, expected)


def test_second_60_in_gps_time_is_the_next_minute():
    ds, _ = read(rinex(epochs=3).replace("00 01  0.0000000", "00 00 60.0000000"))
    assert seconds(ds) == [0, 30, 60]


def test_leap_second_in_utc_does_not_take_the_place_of_midnight():
    start = np.datetime64("2016-12-31T23:59:58", "ns")
    leap = epoch(3, 0, start=start).replace("58.0000000", "60.0000000")
    text = header(time_system="GLO") + epoch(3, 1, start=start) + leap + epoch(3, 2, start=start)
    ds, notes = read(text)
    assert ds.attrs["time_system"] == "GLO"
    assert ds.C1C[:, 0].values.tolist() == [value(1, "G01", 0), value(2, "G01", 0)]
    assert "leap second" in notes.warnings[0]


def test_repeated_and_unordered_epochs_give_the_clean_result(version):
    ds, notes = read(header(version) + "".join(epoch(version, t) for t in (0, 60, 30, 60, 90)))
    xr.testing.assert_identical(ds, read(rinex(version))[0])
    assert len(notes.remarks) == 2


def test_epoch_written_in_two_parts_is_joined():
    parts = epoch(3, 0, satellites=["R05"]) + epoch(3, 0, satellites=["G12", "G01"])
    xr.testing.assert_equal(read(header() + parts)[0], read(rinex(epochs=1))[0])


def test_repeat_with_other_values_is_a_warning_and_the_first_stands():
    ds, notes = read(rinex() + epoch(3, 30).replace(".125", ".999"))
    xr.testing.assert_equal(ds, read(rinex())[0])
    assert "3 records are repeated, with other values" in notes.warnings[0]


def test_scale_factors_divide_the_signals_that_they_name():
    extra = card("G   10   1 L1C", "SYS / SCALE FACTOR") + card("R  100", "SYS / SCALE FACTOR")
    ds, clean = read(rinex(extra=extra))[0], read(rinex())[0]
    np.testing.assert_allclose((clean.L1C / ds.L1C)[0], [10, 10, 100])
    np.testing.assert_allclose((clean.C1C / ds.C1C)[0], [1, 1, 100])


def test_wavelength_factor_2_becomes_the_half_cycle_bit_which_bit_1_reverses():
    factors = card("     1     2     1   G12", "WAVELENGTH FACT L1/2")
    ds, notes = read(header(2, factors) + epoch(2, 0, lli="0") + epoch(2, 30, lli="2"))
    assert ds.L2lli.values.tolist() == [[0, 2, 0], [2, 0, 2]]
    assert ds.L1lli.values.tolist() == [[0, 0, 0], [2, 2, 2]]
    assert "half-cycle" in notes.warnings[0]


def test_beidou_band_1_of_rinex_3_02_keeps_its_name():
    text = rinex().replace("3.04", "3.02").replace("R    6 C1C L1C", "C    6 C1I L1I")
    assert read(text.replace("R05", "C05"))[0].L1I.sel(sv="C05").notnull().all()


def test_events_without_effect_leave_no_trace(version):
    date = epoch(version, 10)[version - 2 : 20 + 3 * version]
    quoted = card(epoch(version, 20)[:35], "COMMENT")
    events = (
        event(version, 5, date=date)
        + event(version, 4, quoted + card("", "COMMENT"))
        + epoch(version, 0, flag=6, places=range(1, 7))
        + event(version, 4)
    )
    ds, notes = read(rinex(version, 1) + events + epoch(version, 30) + event(version, 4, quoted))
    xr.testing.assert_identical(ds, read(rinex(version, 2))[0])
    assert not notes.warnings


def test_power_failure_flags_the_next_phase_of_every_satellite(version):
    after = epoch(version, 30, flag=1, satellites=["G01"]) + epoch(version, 60) + epoch(version, 90)
    lli = read(rinex(version, 1) + after)[0][CODES[version][1] + "lli"].fillna(0)
    assert lli.values.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 1], [0, 0, 0]]


def test_new_antenna_holds_from_its_event_on(version):
    change = event(version, 4, antenna_cards("LEIAR20 LEIM", 1.5))
    ds, _ = read(rinex(version, 1) + change + epoch(version, 30))
    assert ds.antenna_height.values.tolist() == [0.1, 1.5]
    assert ds.antenna_type.values.tolist() == ["TRM57971.00     NONE", "LEIAR20         LEIM"]
    assert not ds.moving.any()


def test_new_list_of_signals_holds_from_its_event_on(version):
    codes = CODES[version]
    change = event(version, 4, signal_cards(version, [codes[3], codes[0]]))
    ds, notes = read(rinex(version, 1) + change + epoch(version, 30, places=[3, 0]))
    clean = read(rinex(version, 2))[0]
    xr.testing.assert_equal(ds[[codes[0], codes[3]]], clean[[codes[0], codes[3]]])
    assert ds[codes[1]][1].isnull().all()
    assert not notes.warnings


def test_files_joined_end_to_end_are_read_with_each_header(version):
    second = header(version).replace(antenna_cards(), antenna_cards(height=2))
    ds, notes = read(rinex(version, 2) + second + epoch(version, 60))
    assert ds.antenna_height.values.tolist() == [0.1, 0.1, 2]
    assert not notes.warnings


@pytest.mark.parametrize(
    ("events", "moving"),
    [
        ([None, (2, ""), (3, "TEST")], [False, True, True]),
        ([None, (3, "NEXT"), None], [False, True, True]),
        ([None, (4, "NEXT"), None], [False, True, True]),
        ([None, (3, "TEST00BEL"), None], [False, False, False]),
        ([(2, ""), (3, "TEST"), None], [True, False, False]),
    ],
    ids=["stop and go", "new site", "new marker", "same marker", "arrival"],
)
def test_only_the_first_occupation_counts_as_at_rest(version, events, moving):
    text = header(version)
    for index, happening in enumerate(events):
        if happening:
            flag, name = happening
            text += event(version, flag, card(name, "MARKER NAME") if name else "")
        text += epoch(version, 30 * index)
    ds, notes = read(text)
    assert ds.moving.values.tolist() == moving
    assert ("occupations-in-file" in [note.code for note in notes.findings]) == any(moving)
    assert read(text, start=ds.time[2])[0].moving.values.tolist() == moving[2:]


def test_selection_equals_selecting_afterwards(version):
    start, end = START + np.timedelta64(30, "s"), "2020-03-01T00:01:30"
    keywords = {"systems": "g", "signals": ["L*"], "indicators": "lli"}
    ds, _ = read(rinex(version), start=start, end=end, **keywords)
    names = [code + suffix for code in CODES[version][1:4:2] for suffix in ("", "lli")]
    xr.testing.assert_equal(ds, read(rinex(version))[0][names].isel(time=[1, 2], sv=[0, 1]))


def test_signals_can_be_chosen_by_system():
    ds, _ = read(rinex(), signals={"G": ["C1?"], "R": "L2W"}, indicators="none")
    assert ds.notnull().all("time").to_array().values.tolist() == [[1, 1, 0], [0, 0, 1]]


def test_sampling_keeps_early_tags_and_carries_a_loss_of_lock_forward(version):
    epochs = [epoch(version, t - 0.001, lli="1" if t == 40 else " ") for t in range(0, 100, 10)]
    ds, _ = read(header(version) + "".join(epochs), interval_s=30)
    assert seconds(ds) == pytest.approx([-0.001, 29.999, 59.999, 89.999])
    assert ds[CODES[version][1] + "lli"][:, 0].fillna(0).values.tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    "keywords",
    [{"systems": "GPS"}, {"start": "noon"}, {"end": 12}, {"interval_s": 0}, {"indicators": True}],
)
def test_senseless_selection_is_a_usage_error(keywords):
    with pytest.raises(UsageError):
        read(rinex(), **keywords)


@pytest.mark.parametrize("block_bytes", [97, 1000])
def test_result_does_not_depend_on_where_the_text_is_cut(version, block_bytes, monkeypatch):
    change = event(version, 4, antenna_cards(height=2))
    damaged = epoch(version, 150).replace(".125", ".1x5", 1)
    text = (rinex(version) + change + epoch(version, 120) + damaged).replace("\n", "\r\n")
    whole = read(text, interval_s=50)
    monkeypatch.setattr(compression, "BLOCK_BYTES", block_bytes)
    pieces = read(text, interval_s=50)
    xr.testing.assert_identical(pieces[0], whole[0])
    assert pieces[1] == whole[1]


def test_memory_follows_what_is_kept_and_not_the_text(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "BLOCK_BYTES", 1 << 16)
    records = epoch(3, 0, satellites=[f"G{k:02}" for k in range(1, 33)]).split("\n", 1)[1]
    lines = (f"> 2020 03 01 00 {t // 60:02}{t % 60:11.7f}  0 32\n{records}" for t in range(3600))
    path = tmp_path / "hour.rnx"
    path.write_text(header() + "".join(lines))
    read(rinex())  # so that no import is counted
    tracemalloc.start()
    ds = read_observations(Source(path), Notes(), interval_s=30)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ds.sizes == {"time": 120, "sv": 32}
    assert peak_bytes < path.stat().st_size / 4


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [(body, "MAX_EPOCHS", "more than 3 epochs"), (dataset, "MAX_DATASET_BYTES", "select fewer")],
)
def test_limits_are_enforced(module, limit, message, monkeypatch):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(FormatError, match=message):
        read(rinex())


def test_endless_text_without_epochs_is_refused():
    with pytest.raises(FormatError, match="no epoch in the 4 MiB after line 11"):
        read(header() + "nothing of use\n" * 400_000)
