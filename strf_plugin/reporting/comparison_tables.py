"""A comparison or a check for a reader at a terminal. Warnings go to standard error instead."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from strf_plugin.reporting import origins
from strf_plugin.reporting.comparison_outputs import summarise
from strf_plugin.reporting.text import bullets, number, section, table
from strf_plugin.results.kinds import ResultKind, kind_of

_SPHERICAL = ("Δr", "rΔφ", "rΔλ cos φ")

Summary = Mapping[str, Any]
Row = Sequence[str]


def render(dataset: xr.Dataset) -> str:
    summary = summarise(dataset)
    if kind_of(dataset) is ResultKind.CHECK:
        lines = _check(summary)
    elif "rate_difference" in dataset:
        lines = _series(summary)
    elif "clock_tracks" in dataset:
        lines = _tracks(summary)
    else:
        lines = (_trajectories if "solved" in summary else _positions)(summary) + _clocks(summary)
    lines += origins.render(summary.get("inputs", []))
    if summary["remarks"]:
        lines += section("Remarks", bullets(summary["remarks"]))
    return "\n".join(lines).rstrip()


def _check(summary: Summary) -> list[str]:
    rows: list[Row] = [("", *_SPHERICAL, "3D", "sigmas", "fixed", "residuals", "verdict")]
    for name, s in summary["stations"].items():
        rows.append(
            (
                name,
                *_with_sigmas(s["correction"], s["sigma"]),
                _mm(s["distance"]),
                number(s["standardised"], ".1f"),
                number(s["fixed_fraction"], ".0%"),
                _mm(s["residual_rms"]),
                s["verdict"] if s["verdict"] == "good" else s["verdict"].upper(),
            )
        )
    rows.append(("RMS", *map(_mm, [*summary["rms"].values(), summary["rms_3d"]]), "", "", "", ""))
    lines = table(rows, "<>>>>>>><")
    if suspects := [n for n, s in summary["stations"].items() if s["verdict"] == "suspect"]:
        everything = _mm(summary["rms_3d_all"])
        lines += bullets(
            [f"The RMS leaves out {', '.join(suspects)}; that of all is {everything}."]
        )
    return section(
        f"Each station from the others, minus its catalogue, in mm {_at(summary)}", lines
    )


def _positions(summary: Summary) -> list[str]:
    if not (solutions := summary["solutions"]):
        return []
    spherical: list[Row] = [("", *_SPHERICAL, "3D", "significant")]
    local: list[Row] = [("", "east", "north", "up")]
    about, is_campaign = [], "mobile" not in summary
    for s in solutions:
        name, verdict = (
            f"{s['mobile']}  {s['solution']}" if is_campaign else s["solution"],
            _yes(s["significant"]) + " (not aligned)" * (not s["aligned"]),
        )
        spherical.append(
            (name, *_with_sigmas(s["difference"], s["sigma"]), _mm(s["distance"]), verdict)
        )
        local.append((name, *_with_sigmas(s["difference_enu"], s["sigma_enu"])))
        stated = f"{s['solution']}: frame {s['stated_frame']}, epoch {s['stated_epoch']}"
        about.append("; ".join(filter(None, [stated, s["treatment"]])).replace("\n", " "))
    whose = "Each mobile" if is_campaign else summary["mobile"]
    title = f"{whose}: the result minus each other solution, in mm {_at(summary)}"
    return [
        *section(title, table(spherical, "<>>>><")),
        *section("The same along the ellipsoid's axes", table(local, "<>>>")),
        *section("The other solutions", bullets(dict.fromkeys(about))),
    ]


def _series(summary: Summary) -> list[str]:
    rows: list[Row] = [("", "", "", *_SPHERICAL)]
    about = []
    for s in summary["solutions"]:
        other = s["solution"] + " (not aligned)" * (not s["aligned"])
        rows.append((s["mobile"], other, "offset, mm", *_with_sigmas(s["difference"], s["sigma"])))
        rows.append(("", "", "rate, mm/yr", *_with_sigmas(s["rate_difference"], s["rate_sigma"])))
        if s["windows"]:
            rows.append(("", "", "scatter, mm", *map(_mm, s["scatter"].values())))
        facts = [f"frame {s['stated_frame']}", f"offset at {s['epoch']}"]
        facts += [f"{s['windows']} windows" * bool(s["windows"]), s["treatment"]]
        about.append(f"{s['mobile']}, {s['solution']}: {'; '.join(filter(None, facts))}")
    title = f"The result minus each other solution (frame {summary['frame']})"
    return [
        *section(title.replace("\n", " "), table(rows, "<<<>>>")),
        *section("The other solutions", bullets(line.replace("\n", " ") for line in about)),
    ]


def _trajectories(summary: Summary) -> list[str]:
    if not (solutions := summary["solutions"]):
        return []
    rows: list[Row] = [("", "both", "epochs", "", "east", "north", "up", "3D")]
    for s in solutions:
        name = s["solution"] + " (not aligned)" * (not s["aligned"])
        for prefix, kind in (("", "solved"), ("fixed_", "fixed")):
            lead = (name * (not prefix), kind, str(s[f"{prefix}epochs"]))
            for key, title, form in (("median", "median", "+z.1f"), ("rms", "RMS", ".1f")):
                local = [number(v, form, 1e3) for v in s[f"{prefix}{key}_enu"].values()]
                rows.append((*lead, title, *local, _mm(s[f"{prefix}{key}_distance"])))
                lead = ("", "", "")
    about = [f"The result: {summary['solved']} epochs, of which {summary['fixed']} fixed"]
    about += [f"{s['solution']}: frame {s['stated_frame']}; {s['treatment']}" for s in solutions]
    title = f"{summary['mobile']}: the trajectory minus each other solution, in mm {_at(summary)}"
    return [
        *section(title, table(rows, "<<><>>>>")),
        *section("The solutions", bullets(line.replace("\n", " ") for line in about)),
    ]


def _clocks(summary: Summary) -> list[str]:
    rows = [
        (
            c["source"],
            f"{c['station']} - {c['reference']}",
            c["epochs"],
            f"{number(c['mean'], '+.3f', 1e9)} ± {number(c['sigma'], '.3f', 1e9)}",
            number(c["scatter"], ".3f", 1e9),
            _yes(c["significant"]),
            c.get("calibration", "uncalibrated"),
        )
        for c in summary["clocks"]
    ]
    heading = ("", "stations", "epochs", "mean", "scatter", "significant", "the result is")
    title = "Clocks: the result minus the other, in ns; the mean holds uncalibrated delays"
    return section(title, table([heading, *rows], "<<>>><<")) if rows else []


def _tracks(summary: Summary) -> list[str]:
    lines = []
    for c in summary["clocks"]:
        rows = [
            ("mean", number(c["mean"], "+.2f", 1e9)),
            ("mean before rejection", number(c["mean_before_rejection"], "+.2f", 1e9)),
            ("mean after rejection", number(c["mean_after_rejection"], "+.2f", 1e9)),
            ("scatter in time", number(c["scatter"], ".2f", 1e9)),
            ("sigma of one epoch", number(c["sigma"], ".2f", 1e9)),
            *((name, str(c[name])) for name in ("epochs", "tracks", "rejected")),
        ]
        title = f"{c['station']} minus {c['reference']} by {c['method']} on {c['code']}, in ns"
        lines += section(title, table(rows, "<>"))
    return lines


def _at(summary: Summary) -> str:
    return f"(frame {summary['frame']}, epoch {summary['epoch']})".replace("\n", " ")


def _with_sigmas(values: Summary, sigmas: Summary) -> Sequence[str]:
    return [
        "-" if value is None else f"{1e3 * value:+.1f} ± {_mm(sigmas[name]):>4}"
        for name, value in values.items()
    ]


def _mm(value_m: float | None) -> str:
    return number(value_m, ".1f", 1e3)


def _yes(value: bool) -> str:
    return "YES" if value else "no"
