import pytest

from strf_plugin.errors import StrfError
from strf_plugin.sources.archives import Archive, load_table

OWN = '[sources.Own]\ndaily = "https://archive.invalid/{Y}/{D}"\n'


@pytest.fixture
def table(tmp_path, monkeypatch):
    def load(text):
        (tmp_path / "own.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        monkeypatch.setenv("STRF_SOURCES", str(tmp_path / "own.toml"))
        return load_table()

    return load


def test_every_source_has_a_credit_and_uses_tls(table):
    for archive in table("").archives:
        assert archive.credit != archive.name
        assert all(a.startswith("https://") for each in archive.folders.values() for a in each)


def test_a_new_source_comes_first_and_a_known_one_is_changed(table):
    changes = '[sources.SOPAC]\nenabled = false\n[sources.EPN]\ndaily = ["http://epn.invalid/"]\n'
    found = table("\ufeff" + OWN + changes + '[frames]\nIGS27 = "igs27"')
    archives = {archive.name: archive for archive in found.archives}
    assert found.archives[0].folders == {"daily": ["https://archive.invalid/{Y}/{D}/"]}
    assert "SOPAC" not in archives
    assert archives["EPN"].folders["daily"] == ["http://epn.invalid/"]
    assert "regional" in archives["EPN"].folders
    assert list(found.frames)[:2] == ["IGS27", "IGc20"]


def test_a_table_can_replace_ours(table):
    assert [archive.name for archive in table("replace = true\n" + OWN).archives] == ["Own"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[sources.A", "not a TOML file"),
        (b"\xff\xfe[", "not a TOML file in UTF-8"),
        ("[source.A]", "unknown key source"),
        ("[[sources]]", "must be a table"),
        ("replace = true", "no source is left"),
        ('replace = "no"', "true or false"),
        ("[frames]\nIGS20 = 20", "lines like"),
        ("[sources.Sopac]\nenabled = false", "has no address, and is none of .*SOPAC"),
        (OWN + "dayly = []", "source Own: unknown key dayly"),
        (OWN + "credit = 1", "credit must be text"),
        (OWN + "region = [1, 2]", "south, north"),
        (OWN + 'orbits = "ftp://a.invalid/"', "not the http or https address"),
        (OWN + 'orbits = "https://me:secret@a.invalid/"', "put that in .netrc$"),
        (OWN + 'orbits = "https://a.invalid/{week}"', "unknown placeholder {week}"),
        (OWN + 'orbits = "https://a.invalid/{W"', "unknown placeholder {;"),
        (OWN + 'hourly = "https://a.invalid/{station}/{D}"', "last folder"),
    ],
)
def test_a_bad_table_is_refused_with_its_name_and_the_cause(table, text, cause):
    with pytest.raises(StrfError, match=rf"own.toml \(STRF_SOURCES\).*{cause}"):
        table(text)


def test_a_missing_table_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("STRF_SOURCES", str(tmp_path / "none.toml"))
    with pytest.raises(StrfError, match="No such file"):
        load_table()


def test_a_region_may_cross_the_date_line():
    pacific = Archive("", "", {}, region_deg=(-50, 0, 160, -170))
    assert [pacific.covers(-40, east) for east in (175, -175, 0)] == [True, True, False]
