from strf_plugin.sources.cache import Entry, Record


def test_a_download_clears_what_a_killed_one_left(tmp_path):
    entry = Entry(tmp_path, url := "http://localhost/a.rnx")
    entry.folder.mkdir(parents=True)
    (entry.folder / ".0123456789abcdef.part").write_text("half")
    entry.store(Record(url, "", kind="file", size_bytes=5), b"whole")
    assert sorted(path.name for path in entry.folder.iterdir()) == [".record.json", "a.rnx"]
