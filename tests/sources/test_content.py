import ncompress
import pytest

from strf_plugin.formats.kinds import Kind
from strf_plugin.sources.answers import Unavailable
from strf_plugin.sources.content import checked_kind


def lines(*pairs):
    return "".join(f"{text:60}{label}\n" for text, label in pairs)


END = ("", "END OF HEADER")
VALUE = "  20000000.000  "
TEXTS = {
    "RINEX 2": lines(
        ("     2.11           OBSERVATION DATA    G", "RINEX VERSION / TYPE"),
        ("     6    C1    L1    S1    P2    L2    S2", "# / TYPES OF OBSERV"),
        END,
    )
    + f" 20  1  1  0  0  0.0000000  0 13{'G01' * 12}\n{'':32}G02\n"
    + f"{VALUE * 5}\n{VALUE}\n" * 13,
    "RINEX 3": lines(("     3.04           OBSERVATION DATA    G", "RINEX VERSION / TYPE"), END)
    + f"> 2020 01 01 00 00  0.0000000  0  2\nG01{VALUE}\nG02{VALUE}\n",
    "SP3": "#cP2020  1  1  0  0  0.00000000\n## 2086\nPG01\nEOF\n",
    "SINEX": "%=SNX 2.02\n+SITE/ID\n-SITE/ID\n%ENDSNX\n",
    "ANTEX": lines(
        ("     1.4", "ANTEX VERSION / SYST"), END, ("", "START OF ANTENNA"), ("", "END OF ANTENNA")
    ),
}


@pytest.mark.parametrize("pack", [bytes, ncompress.compress])
@pytest.mark.parametrize("name", TEXTS)
def test_a_text_is_cut_though_its_packing_cannot_tell(name, pack):
    text = TEXTS[name].encode()
    assert checked_kind(pack(text), name, list(Kind))
    for cut in (text[:-3], text[: text.rindex(b"\n", 0, -1) + 1]):
        with pytest.raises(Unavailable, match="cut short"):
            checked_kind(pack(cut), name, list(Kind))


def test_another_kind_is_named():
    with pytest.raises(Unavailable, match="SP3 orbits, not ANTEX"):
        checked_kind(TEXTS["SP3"].encode(), "x", [Kind.ANTEX])
