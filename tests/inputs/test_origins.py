import pytest

from strf_plugin.errors import FormatError
from strf_plugin.formats.kinds import Kind, detect_kind
from strf_plugin.formats.source import Source
from strf_plugin.inputs.origins import Origin, origins_text, read_origins

ORIGIN = Origin("https://archive.example/a.gz", "Archive", "Its operators", "NORD", "near")
TEXT = origins_text([{"name": "a.gz", "sha256": "00"} | ORIGIN.to_dict()])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_is_read_as_an_editor_saves_it(encoding):
    source = Source.from_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert detect_kind(source) is Kind.ORIGINS
    assert read_origins(source) == {"00": ORIGIN}


@pytest.mark.parametrize("text", [TEXT[:-9], TEXT.replace("sha256", "sum"), '{"files": [1]}'])
def test_a_corrupt_list_is_named(text):
    with pytest.raises(FormatError, match=r"origins\.json.*corrupt"):
        read_origins(Source.from_bytes(text.encode(), "origins.json"))
