import pytest

from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import read_inputs


@pytest.mark.parametrize(("apart_m", "is_decoded"), [(50e3, True), (900e3, False)])
def test_e6_is_decoded_only_for_stations_with_another_near(tmp_path, apart_m, is_decoded):
    for name, y_m in (("AAAA", 0.0), ("BBBB", apart_m)):
        header = {
            "RINEX VERSION / TYPE": "     3.04           OBSERVATION DATA    E",
            "MARKER NAME": name,
            "APPROX POSITION XYZ": f"{6.35e6:14.4f}{y_m:14.4f}{0:14.4f}",
            "SYS / # / OBS TYPES": "E    2 L1C L6C",
            "END OF HEADER": "",
        }
        lines = [f"{text:60}{label}" for label, text in header.items()]
        lines += ["> 2024 04 15 00 00  0.0000000  0  1", f"E01{1.2e8:14.3f}  {1e8:14.3f}  "]
        (tmp_path / f"{name}.rnx").write_text("\n".join(lines) + "\n")
    read = read_inputs(tmp_path, Options(), Notes()).of(Kind.OBSERVATION)
    assert ["L6C" in one for one in read] == [is_decoded] * 2
