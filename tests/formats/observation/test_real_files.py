import csv
import warnings

import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import Notes, StrfWarning
from strf_plugin.formats.observation import read_observations
from strf_plugin.formats.source import Source

COMPARED_EPOCHS = 25


def plain_records(text):
    """(epoch, satellite, signal, 16 columns), by counting lines as the specification does."""
    lines = iter(text.split("\n"))
    is_2, codes, system = float(text[:9]) < 3, {}, "*"

    def note_signals(line):
        nonlocal system
        if "TYPES OF OBSERV" in line[60:] or "OBS TYPES" in line[60:]:
            if line[:6].strip():
                system = "*" if is_2 else line[0]
                codes[system] = []
            codes[system] += line[6:60].split()

    while "END OF HEADER" not in (line := next(lines)):
        note_signals(line)
    epoch = -1
    for line in lines:
        if not line.strip() or line == "END OF FILE":
            continue
        flag, count = (line[28], int(line[29:32])) if is_2 else (line[31], int(line[32:35]))
        if flag in "2345":
            for _ in range(count):
                note_signals(next(lines))
            continue
        epoch += flag != "6"
        if epoch == COMPARED_EPOCHS:
            return
        if is_2:
            names = line[32:68] + "".join(next(lines)[32:68] for _ in range((count - 1) // 12))
        for k in range(count):
            if is_2:
                name, own = names[3 * k : 3 * k + 3], codes["*"]
                row = "".join(f"{next(lines, ''):80.80}" for _ in range(0, len(own), 5))
            else:
                line = next(lines)
                name, own, row = line[:3], codes[line[0]], line[3:]
            sv = f"{name[0].strip() or 'G'}{int(name[1:]):02}"
            for place, code in enumerate(own if flag != "6" else ()):
                field = f"{row[16 * place : 16 * place + 16]:16}"
                if flag == "1" and field.strip():
                    field = f"{field[:14]}{int(field[14].strip() or 0) | 1}{field[15]}"
                yield epoch, sv, code, field


def test_every_file_opens_with_its_epochs_and_the_values_of_a_plain_reader(data):
    with (data / "formats" / "counts.tsv").open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["of"] == "epochs"]
    assert len(rows) == len(list(data.glob("formats/obs*/*")))
    for row in rows:
        path = data / "formats" / row["file"]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StrfWarning)
            ds = xr.open_dataset(path, engine="strf")
        assert ds.sizes["time"] == int(row["count"]), path
        assert "damaged" not in ds.attrs["warnings"]
        assert "truncated" not in ds.attrs["warnings"]
        columns = {sv: k for k, sv in enumerate(ds.sv.values)}
        ours = {name: ds[name].values[:COMPARED_EPOCHS] for name in ds}
        theirs = {name: np.full_like(values, np.nan) for name, values in ours.items()}
        for epoch, sv, code, field in plain_records(Source(path).read().decode("latin-1")):
            theirs[code][epoch, columns[sv]] = float(field[:14].strip() or 0) or np.nan
            for suffix, digit in (("lli", field[14]), ("ssi", field[15])):
                if code + suffix in theirs and digit != " ":
                    theirs[code + suffix][epoch, columns[sv]] = int(digit)
        for name in ours:
            if not (name == "L2lli" and "half-cycle" in ds.attrs["warnings"]):
                assert np.array_equal(ours[name], theirs[name], equal_nan=True), (path, name)


@pytest.mark.parametrize("name", ["obs2/AJAC3550.21", "obs2/KOSG0010.95", "obs3/DUTH0630.22"])
def test_hatanaka_file_equals_its_plain_twin(data, name):
    packed, plain = (
        read_observations(Source(data / "formats" / (name + end)), Notes()) for end in "DO"
    )
    xr.testing.assert_equal(packed, plain)
