"""A plan as text, JSON and CSV."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.delays.forecast import Status
from strf_plugin.errors import Notes
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.reporting.text import bullets, number, section, table
from strf_plugin.results.kinds import ResultKind

MOST_ROWS, MOST_COLUMNS = 12, 8
"""Of the printed tables; a larger grid is thinned."""

PAIRS = {"r/φ": (0, 1), "r/λ": (0, 2), "φ/λ": (1, 2)}


def render(plan: xr.Dataset) -> str:
    shown = plan.isel(
        latitude=_thinned(plan.sizes["latitude"], MOST_ROWS)[::-1],
        longitude=_thinned(plan.sizes["longitude"], MOST_COLUMNS),
    )
    is_paper = "published_sigma" in plan
    correlations = section(
        "Table 1. " * is_paper + "Correlations",
        _grid_table(shown, [*PAIRS], _correlations(shown), lambda value: f"{value:z.2f}"),
    )
    sigmas = section(
        "Table 2. " * is_paper
        + "RMS of (Δr, rΔφ, rΔλ cos φ) in cm"
        + ", published in ()" * is_paper,
        _grid_table(
            shown,
            ["r", "φ", "λ"],
            100 * shown["sigma"].values,
            _centimetres,
            100 * shown["published_sigma"].values if is_paper else None,
        ),
    )
    lines = section("Plan", table(describe(plan).items(), "<<"))
    lines += correlations + sigmas if is_paper else sigmas + correlations
    lines += section("Summary", bullets(_findings(plan, shown)))
    if remarks := plan.attrs["remarks"].splitlines():
        lines += section("Remarks", bullets(remarks))
    return "\n".join(lines).rstrip()


def describe(plan: xr.Dataset) -> dict[str, str]:
    """What the plan assumes."""
    options, facts = json.loads(plan.attrs["options"]), plan.attrs
    sigmas_m = {"delays": options["delay_sigma"] * SPEED_OF_LIGHT_M_S}
    if options["clocks"] == "linked":
        sigmas_m["links"] = options["clock_sigma"] * SPEED_OF_LIGHT_M_S
    sigmas_m["fiducials"] = options["fiducial_sigma"]
    prior = f" ({options['orbit_sigma']:g} m)" if options["orbit_sigma"] else ""
    start = f" from {facts['start']}" if facts["start"] else ""
    return {
        "Fiducials": " ".join(plan["station"].values),
        "Satellites": f"{facts['satellites']} ({facts['systems']}), {facts['orbit_source']}",
        "Schedule": f"{options['hours']:g} h{start}, every {options['interval']:g} s, "
        f"above {options['mask']:g}°",
        "Model": f"orbits {options['orbits']}{prior}, clocks {options['clocks']}, "
        f"{options['weighting']} weighting",
        "Sigmas": ", ".join(f"{name} {100 * sigma:.3g} cm" for name, sigma in sigmas_m.items()),
    }


def to_json(plan: xr.Dataset) -> str:
    """Every variable as nested lists, latitude first, with null for what is not determined."""
    content: dict[str, Any] = {
        str(name): np.where(values.isnull(), np.array(None), values).tolist()
        for name, values in plan.variables.items()
    }
    content["kind"] = ResultKind.PLAN.value
    content["status"] = _status_names(plan).tolist()
    content |= {name: np.asarray(value).tolist() for name, value in plan.attrs.items()}
    content |= {name: json.loads(content[name]) for name in ("options", "inputs")}
    content |= Notes.of(plan.attrs).lists()
    return json.dumps(content, allow_nan=False) + "\n"


def to_csv(plan: xr.Dataset) -> str:
    """A row for each grid point; degrees and metres."""
    north, east = np.meshgrid(plan["latitude"], plan["longitude"], indexing="ij")
    names = plan["component"].values
    columns = {"latitude": north, "longitude": east}
    for prefix in ("sigma", "published_sigma"):
        if prefix in plan:
            columns |= {f"{prefix}_{c}": plan[prefix].values[..., i] for i, c in enumerate(names)}
    for i, j in PAIRS.values():
        columns[f"correlation_{names[i]}_{names[j]}"] = plan["correlation"].values[..., i, j]
    columns |= {name: plan[name].values for name in ("sigma_3d", "dilution", "observations")}
    cells = [np.where(np.isnan(v), "", np.char.mod("%.9g", v)).ravel() for v in columns.values()]
    rows = zip(*cells, _status_names(plan).ravel(), strict=True)
    return "".join(",".join(row) + "\n" for row in ([*columns, "status"], *rows))


def _status_names(plan: xr.Dataset) -> np.ndarray:
    return np.array(plan["status"].attrs["flag_meanings"].split())[plan["status"].values]


def _thinned(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _correlations(plan: xr.Dataset) -> np.ndarray:
    return np.stack([plan["correlation"].values[..., i, j] for i, j in PAIRS.values()], axis=-1)


def _centimetres(value: float) -> str:
    return f"{value:.{2 if value < 0.995 else 1 if value < 99.95 else 0}f}"


def _grid_table(
    plan: xr.Dataset,
    labels: list[str],
    values: np.ndarray,
    form: Callable[[float], str],
    beside: np.ndarray | None = None,
) -> list[str]:
    """Three lines for each latitude, as the paper prints them."""
    status = plan["status"].values

    def cell(i: int, j: int, k: int) -> str:
        text = "-" if status[i, j] == Status.UNDETERMINED else form(values[i, j, k])
        text += "*" if status[i, j] == Status.NEARLY_SINGULAR else " "
        return text if beside is None else text + f"({beside[i, j, k]:.0f})".rjust(4)

    rows = [["φ \\ λ", "", *(f"{east:g}° " for east in plan["longitude"].values)]]
    for i, north in enumerate(plan["latitude"].values):
        rows += [
            [f"{north:g}°" * (k == 0), label, *(cell(i, j, k) for j in range(status.shape[1]))]
            for k, label in enumerate(labels)
        ]
    return table(rows, "><" + ">" * status.shape[1])


def _findings(plan: xr.Dataset, shown: xr.Dataset) -> list[str]:
    status, lines = plan["status"].values, []
    if (sound_cm := 100 * plan["sigma_3d"].values[status == Status.DETERMINED]).size:
        best, median, worst = map(_centimetres, np.quantile(sound_cm, [0, 0.5, 1]))
        lines.append(
            f"3D RMS at the {sound_cm.size} of {status.size} points with sound geometry: "
            f"{best} to {worst} cm, median {median} cm."
        )
    for member, mark in ((Status.NEARLY_SINGULAR, "*"), (Status.UNDETERMINED, "-")):
        if count := np.count_nonzero(status == member):
            name = member.name.lower().replace("_", " ")
            lines.append(f"{count} of {status.size} points are {name}, and marked {mark}")
    if "published_sigma" in plan:
        lines.append(
            "The logarithm of the 3D RMS correlates with the published one at "
            f"{number(float(plan['published_correlation']), '.3f')}, at "
            f"{number(float(plan['published_scale']), '.2f')} times its scale. The paper does not "
            "give its schedule; nothing is fitted."
        )
    if shown["status"].size < status.size:
        lines.append("The tables show part of the grid; -o FILE.csv or FILE.nc writes all of it.")
    return lines
