"""Tables of receivers' delays."""

import pytest

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.kinds import Kind, detect_kind
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables import read_receiver_delay_table


def read(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text)
    assert detect_kind(Source(path)) is Kind.RECEIVER_DELAY_TABLE
    table = read_receiver_delay_table(Source(path), Notes())
    assert set(table["station"].values) == {"BRUX"}
    return dict(zip(table["signals"].values, (1e9 * table["delay"].values).round(6), strict=True))


@pytest.mark.parametrize(
    ("text", "delays_ns"),
    [
        ("station,delay\nbrux,1.5e-7", {"": 150}),
        ("Station;Total delay (ns);CAL_ID\nBRUX;150,5;1001-2020", {"": 150.5}),
        ("station,delay_ns,signals\nBRUX,150,G C1C C2W L1C L2W", {"GPS C1 P2": 150}),
        ("station,signal,delay (ns)\nBRUX,C1W,5\nBRUX,E5a,6", {"GPS P1": 5, "GAL E5a": 6}),
        ("station,P1 (ns),P2 delay (ns),E1 (ns)\nBRUX,5,-6,", {"GPS P1": 5, "GPS P2": -6}),
    ],
)
def test_each_form_is_read(tmp_path, text, delays_ns):
    assert read(tmp_path, text) == delays_ns


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,delay\nBRUX,150", "put the right one in the title"),
        ("station,delay (ns)\nBRUX,1.5e-7", "put the right one in the title"),
        ("station,delay (ns),signals\nBRUX,150,L1 L2", "names no code"),
        ("station,delay (ns),signals\nBRUX,150,C1 P1", "names no code"),
        ("station,delay (ns),P1 (ns)\nBRUX,150,5", "keep one form"),
        ("time,station,delay\n2024-01-01,BRUX,1e-7", "has no column 'sv'"),
    ],
)
def test_what_is_doubtful_is_refused(tmp_path, text, message):
    with pytest.raises(FormatError, match=message):
        read(tmp_path, text)
