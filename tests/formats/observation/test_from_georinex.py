import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.observation import attach_header, load_with_georinex, read_observations
from strf_plugin.formats.source import Source
from tests.formats.observation.builders import antenna_cards, card, epoch, event, read, rinex


@pytest.mark.parametrize(
    ("name", "selection"),
    [
        ("obs2/aber0440.16d.Z", {}),
        ("obs2/delf0010.21o", {"start": "2021-01-01T00:05", "end": "2021-01-01T00:10"}),
        ("obs3/DUTH0630.22O", {}),
        ("obs3/SEPT078M1.21O", {"systems": "GE", "end": "2021-03-19T12:00:02"}),
    ],
)
def test_both_readers_agree_where_georinex_is_right(data, name, selection):
    source, notes = Source(data / "formats" / name), Notes()
    theirs = load_with_georinex(source, notes, **selection)
    ours = read_observations(source, notes, **selection)
    theirs = theirs.drop_vars(["S7ssi", "S8ssi"], errors="ignore")  # it has none for S1, S2, S5
    assert ours.sizes["time"] > 1
    xr.testing.assert_equal(ours[list(theirs)], theirs.sortby("sv"))
    assert all(name.endswith(("lli", "ssi")) for name in set(ours) - set(theirs))
    for key in ("position", "time_system", "station", "version", "filename"):
        assert ours.attrs[key] == theirs.attrs[key]
    assert not notes.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rinex(3, 1) + event(3, 4, antenna_cards(height=2)) + epoch(3, 30), "events"),
        (rinex(3, 1) + event(3, 4, card("G   10", "SYS / SCALE FACTOR")), "scale factors"),
    ],
    ids=["event", "scale"],
)
def test_what_georinex_misreads_is_a_warning(text, message):
    notes = Notes()
    load_with_georinex(Source.from_bytes(text.encode()), notes)
    assert message in notes.warnings[0]


def test_what_georinex_refuses_is_a_format_error():
    with pytest.raises(FormatError, match="use the fast reader"):
        load_with_georinex(Source.from_bytes(rinex().replace("3.04", "4.02").encode()), Notes())


def test_header_is_attached_from_a_file_and_a_keyword_wins(tmp_path):
    path = tmp_path / "test.rnx"
    path.write_text(rinex())
    bare = read(rinex())[0].reset_coords(drop=True).drop_attrs()
    ds = attach_header(bare, path, antenna_height=1.5)
    assert ds.attrs["station"] == "TEST"
    assert (ds.antenna_type[0], ds.antenna_height[0], ds.antenna_east[0]) == (
        "TRM57971.00     NONE",
        1.5,
        0.02,
    )
    assert "antenna_height" not in bare.coords


def test_header_is_attached_from_keywords_alone():
    bare = read(rinex())[0].reset_coords(drop=True).drop_attrs()
    ds = attach_header(bare, marker_name="home", antenna_type="leiar20 leim", antenna_height=2)
    assert ds.attrs["station"] == "HOME"
    assert set(ds.antenna_type.values) == {"LEIAR20         LEIM"}
    np.testing.assert_array_equal(ds.antenna_north, 0)
    assert not bare.attrs
