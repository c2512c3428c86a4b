"""The tables of a quality check, which the terminal and the page share."""

from collections import Counter

from strf_plugin.reporting.page import Table
from strf_plugin.reporting.quality import summary
from strf_plugin.reporting.quality.summary import Record
from strf_plugin.reporting.text import number


def facts(record: Record) -> list[tuple[str, str]]:
    """Of one station. What is not known is left out."""
    get = record.get
    gaps = [f"{gap['start'][11:]} to {gap['end'][11:]}" for gap in record["gaps"][:2]]
    shown = ", ".join(gaps) + ", ..." * (len(record["gaps"]) > len(gaps))
    lines = {
        "First epoch": (get("start"), get("start")),
        "Last epoch": (get("end"), get("end")),
        "Sampling": (get("interval"), f"{number(get('interval'), 'g')} s"),
        "Receiver": (get("receiver") or None, get("receiver")),
        "Antenna": (get("antenna") or None, " ".join(get("antenna", "").split())),
        "Epochs": (
            get("completeness"),
            f"{get('epochs')} of {get('expected_epochs')} ({_percent(get('completeness'))} %)",
        ),
        "Gaps": (get("start"), f"{len(record['gaps'])}: {shown}" if gaps else "0"),
        "Clock jumps": (get("start"), get("clock_jumps")),
        "Slips": (
            get("phases") or None,
            f"{get('slips')} in {get('phases')} phases; {get('unflagged_slips')} not flagged",
        ),
        "Interruptions": (get("phases") or None, get("interruptions")),
        "Ionosphere": (get("roti"), f"ROTI {number(get('roti'), '.2f')} TECU/min"),
        "Tracked": (
            get("tracked_fraction"),
            f"{_percent(get('tracked_fraction'))} % of what is above the mask",
        ),
        "Median PDOP": (get("median_pdop"), number(get("median_pdop"), ".1f")),
        "Code position": (
            get("header_distance"),
            f"{number(get('header_distance'), '.1f')} m from the header's",
        ),
    }
    return [(name, str(text)) for name, (known, text) in lines.items() if known is not None]


def signals(record: Record) -> Table:
    forms = {"count": ".0f", "slips": ".0f", "multipath": ".2f", "phase_noise": ".1f", "snr": ".1f"}
    rows = [
        [name, *(number(one.get(k), f, 1e3 if k == "phase_noise" else 1) for k, f in forms.items())]
        for name, one in record["signals"].items()
    ]
    headings = ["Signal", "Count", "Slips", "Multipath|m", "Phase noise|mm", "Strength|dB-Hz"]
    return Table(headings, rows, "<>>>>>")


def overview(records: list[Record]) -> Table:
    """A row for each station, or for each station and day."""
    rows = [
        [
            one["station"],
            one.get("day") or (one["start"] or "-")[:10],
            one["verdict"],
            number(one["epochs"], ".0f"),
            *_figures(one),
        ]
        for one in records
    ]
    return Table(["Station", "Day", "Verdict", "Epochs", *_HEADINGS], rows, "<<<>" + _ALIGN)


def totals(days: list[Record]) -> Table:
    """A row for each station, with the number of its days of each verdict."""
    rows = []
    for name, own in summary.by_station(days).items():
        counts = Counter(day["verdict"] for day in own)
        rows.append(
            [name, *(str(counts[v]) for v in summary.VERDICTS), *_figures(summary.total(own))]
        )
    headings = ["Station", *(f"{verdict.title()}|days" for verdict in summary.VERDICTS), *_HEADINGS]
    return Table(headings, rows, "<>>>>" + _ALIGN)


def troubles(records: list[Record], files: list[tuple[str, str]], most: int) -> list[str]:
    """The causes of unreadable files, then the first reason of each verdict that is not good."""
    worst_first = sorted(records, key=lambda one: -summary.VERDICTS.index(one["verdict"]))
    lines = [f"{name}, unreadable: {cause}" for name, cause in files]
    lines += [
        f"{one['station']} {one.get('day', '')}".strip() + f", {one['verdict']}: {reasons(one)[0]}"
        for one in worst_first
        if reasons(one) and (one["verdict"] != "good" or one.get("error"))
    ]
    if len(lines) > most:
        return [*lines[:most], f"{len(lines) - most} more are in the .csv and .json outputs."]
    return lines


def reasons(record: Record) -> list[str]:
    error = record.get("error", "")
    is_told = any(error in line for line in record["reasons"])
    return [error] * bool(error and not is_told) + record["reasons"]


_HEADINGS = (
    "Complete|%",
    "Gaps",
    "Slips|per 1000",
    "Jumps",
    "Signal",
    "Multipath|m",
    "Strength|dB-Hz",
)
_ALIGN = ">>>><>>"


def _figures(record: Record) -> list[str]:
    name, signal = summary.leading_signal(record)
    if not record["epochs"]:
        return ["-"] * len(_HEADINGS)
    return [
        _percent(record["completeness"]),
        str(len(record["gaps"])),
        number(summary.slips_per_thousand(record), ".1f"),
        number(record["clock_jumps"], ".0f"),
        name or "-",
        number(signal.get("multipath"), ".2f"),
        number(signal.get("snr"), ".1f"),
    ]


def _percent(share: float | None) -> str:
    """Only the whole is 100.0."""
    return number(share if share is None or share >= 1 else min(share, 0.999), ".1f", 100)
