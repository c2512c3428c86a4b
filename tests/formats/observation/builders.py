"""Small made-up observation files."""

import numpy as np

from strf_plugin.errors import Notes
from strf_plugin.formats.observation import read_observations
from strf_plugin.formats.source import Source

START = np.datetime64("2020-03-01T00:00:00", "ns")
CODES = {2: ["C1", "L1", "P2", "L2", "S1", "S2"], 3: ["C1C", "L1C", "C2W", "L2W", "S1C", "S2W"]}
SATELLITES = ("G01", "G12", "R05")


def card(content, label):
    return f"{content:60}{label}\n"


def signal_cards(version, codes):
    if version == 2:
        listed = "".join(f"{code:>6}" for code in codes)
        return card(f"{len(codes):6}{listed}", "# / TYPES OF OBSERV")
    return "".join(
        card(f"{system}{len(codes):5} {' '.join(codes)}", "SYS / # / OBS TYPES") for system in "GR"
    )


def antenna_cards(model="TRM57971.00     NONE", height=0.1):
    return card(f"{'1':20}{model}", "ANT # / TYPE") + card(
        f"{height:14.4f}{0.02:14.4f}{-0.03:14.4f}", "ANTENNA: DELTA H/E/N"
    )


def header(version=3, extra="", marker="TEST", time_system="GPS"):
    number = {2: 2.11, 3: 3.04}[version]
    return (
        card(f"{number:9.2f}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE")
        + card(marker, "MARKER NAME")
        + card(f"{'7':20}{'MADE UP':20}1.0", "REC # / TYPE / VERS")
        + antenna_cards()
        + card(f"{4e6:14.4f}{3e5:14.4f}{4.9e6:14.4f}", "APPROX POSITION XYZ")
        + signal_cards(version, CODES[version])
        + card(
            f"  2020     3     1     0     0    0.0000000     {time_system}", "TIME OF FIRST OBS"
        )
        + extra
        + card("", "END OF HEADER")
    )


def value(seconds, sv, place):
    return round(20_000_000.125 + 1000 * seconds + 100_000 * int(sv[1:]) + place, 3)


def epoch(version, seconds, flag=0, satellites=SATELLITES, places=range(6), lli=" ", start=START):
    time = (start + np.timedelta64(round(seconds * 1e6), "us")).astype("datetime64[us]").item()
    second = time.second + time.microsecond / 1e6
    tail = f"{second:11.7f}  {flag}{len(satellites):3}"
    records = [[f"{value(seconds, sv, k):14.3f}{lli}7" for k in places] for sv in satellites]
    if version == 3:
        lines = [f"> {time:%Y %m %d %H %M}{tail}"]
        lines += [sv + "".join(fields) for sv, fields in zip(satellites, records, strict=True)]
    else:
        names = ["".join(satellites[k : k + 12]) for k in range(0, len(satellites), 12)]
        lines = [f" {time:%y %m %d %H %M}{tail}" + f"\n{'':32}".join(names)]
        lines += ["".join(row[k : k + 5]) for row in records for k in range(0, len(row), 5)]
    return "\n".join(lines) + "\n"


def event(version, flag, cards="", date=""):
    """``date`` is the text of the epoch's columns; it is blank by default."""
    lead = f"{date:28}" if version == 2 else f">{date:30}"
    return f"{lead}{flag}{cards.count(chr(10)):3}\n{cards}"


def rinex(version=3, epochs=4, **keywords):
    return header(version, **keywords) + "".join(epoch(version, 30 * k) for k in range(epochs))


def read(text, name="test.rnx", **keywords):
    notes = Notes()
    data = text.encode() if isinstance(text, str) else text
    return read_observations(Source.from_bytes(data, name), notes, **keywords), notes


def seconds(ds):
    return ((ds.time.values - START) / np.timedelta64(1, "s")).tolist()
