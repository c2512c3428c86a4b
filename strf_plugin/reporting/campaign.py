"""The tables of several mobiles, which the terminal and the page both show."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.reporting import grids
from strf_plugin.reporting.page import Table
from strf_plugin.reporting.uncertainty import local
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.wording import iso

NEAREST = 3
"""Vectors shown of each mobile. That is every pair of up to four mobiles."""

Number = Callable[[float, str, float], str]
"""Formats a value by a format and a scale."""

_LOCAL = ("up", "north", "east")


def as_network(result: xr.Dataset) -> xr.Dataset:
    """For what the mobiles share. Distances are to the nearest, and pictures show the first."""
    if kind_of(result) is not ResultKind.CAMPAIGN:
        return result
    return (
        result.assign(distance=result["distance"].min("mobile"))
        .drop_vars("used_time_fraction", errors="ignore")
        .assign_attrs(mobile=str(result["mobile"].values[0]))
    )


def pairs(result: xr.Dataset, nearest: int | None = None) -> list[tuple[int, int]]:
    """Each pair of mobiles once; or those in which one is among the other's ``nearest``."""
    length_m = result["vector_length"].values
    order = np.argsort(length_m - np.eye(len(length_m)), axis=1)[:, 1:][:, :nearest].tolist()
    return sorted({(min(a, b), max(a, b)) for a, others in enumerate(order) for b in others})


def vectors(result: xr.Dataset, nearest: int | None = None) -> list[dict[str, Any]]:
    """For JSON; each leads from the earlier mobile to the later."""
    names = result["mobile"].values.tolist()
    vector_m, sigma_m, length_m, length_sigma_m = (
        result[f"vector{name}"].values for name in ("", "_sigma", "_length", "_length_sigma")
    )
    return [
        {
            "from": names[a],
            "to": names[b],
            "vector": vector_m[a, b].tolist(),
            "sigma": _by_component(result, sigma_m[a, b]),
            "length": float(length_m[a, b]),
            "length_sigma": float(length_sigma_m[a, b]),
        }
        for a, b in pairs(result, nearest)
    ]


def occupations(result: xr.Dataset) -> list[dict[str, Any]]:
    """For JSON."""
    return [
        {
            "mobile": str(result["occupation_mobile"].values[k]),
            **{name: iso(result[f"occupation_{name}"].values[k]) for name in ("start", "end")},
            "antenna_height": float(result["occupation_antenna_height"][k]),
            **{
                name: _by_component(result, result[f"occupation_{name}"].values[k])
                for name in ("misfit", "sigma")
            },
        }
        for k in range(result.sizes.get("occupation", 0))
    ]


def position_tables(mobiles: Sequence[xr.Dataset], number: Number) -> list[Table]:
    cartesian, geodetic, corrections, spans = [], [], [], []
    for one in mobiles:
        name, attrs = one.attrs["mobile"], one.attrs
        sigma_m = np.sqrt(np.diag(local(one)[1]).clip(0))[::-1]
        cartesian.append([name, *(number(v, ".4f", 1) for v in one["position"].values)])
        geodetic.append(
            [
                name,
                *(number(float(one[axis]), ".9f", 1) for axis in ("latitude", "longitude")),
                number(float(one["height"]), ".4f", 1),
                *(number(v, ".1f", 1e3) for v in sigma_m),
            ]
        )
        shifts = (number(v, "+.4f", 1) for v in one["correction"].values)
        corrections.append([name, *shifts, attrs["apriori_source"]])
        share = number(float(one["used_time_fraction"]), ".1f", 100)
        spans.append([name, attrs["start"], attrs["end"], share])
    where = f"in {grids.frame_words(attrs['frame'])} at {attrs['epoch']}"
    return [
        Table(
            ["Mobile", "Latitude|°", "Longitude|°", "Height|m", *_local("σ", "mm")],
            geodetic,
            "<>>>>>>",
            f"Positions {where}",
            "Heights are ellipsoidal.",
        ),
        Table(["Mobile", "X|m", "Y|m", "Z|m"], cartesian, "<>>>", "Earth-centred coordinates"),
        *_grid_tables(mobiles),
        Table(
            ["Mobile", "Δr|m", "rΔφ|m", "rΔλ cos φ|m", "A priori"],
            corrections,
            "<>>><",
            "Corrections to the a priori",
        ),
        Table(["Mobile", "First", "Last", "Time used|%"], spans, "<<<>", "Epochs used, GPS time"),
    ]


def vector_table(result: xr.Dataset, number: Number) -> Table | None:
    rows = [
        [
            f"{one['from']} to {one['to']}",
            *(number(v, ".4f", 1) for v in (*one["vector"], one["length"])),
            *(number(v, ".1f", 1e3) for v in (one["length_sigma"], *one["sigma"].values())),
        ]
        for one in vectors(result, NEAREST)
    ]
    note = f"Each mobile's {NEAREST} nearest. JSON and NAME.vectors.csv have every pair."
    headings = ["Vector", "ΔX|m", "ΔY|m", "ΔZ|m", "Length|m", "σ|mm", *_local("σ", "mm")]
    is_cut = len(rows) < len(pairs(result))
    return Table(headings, rows, "<>>>>>>>>", "Vectors", note * is_cut) if rows else None


def occupation_table(result: xr.Dataset, number: Number) -> Table | None:
    rows = [
        [
            *(one[name] for name in ("mobile", "start", "end")),
            number(one["antenna_height"], ".4f", 1),
            *(
                f"{number(v, '+.1f', 1e3)} ± {number(one['sigma'][axis], '.1f', 1e3)}"
                for axis, v in one["misfit"].items()
            ),
        ]
        for one in occupations(result)
    ]
    headings = ["Mobile", "First", "Last", "Antenna height|m", *_local("", "mm")]
    note = "Each occupation's position minus that of the mark's other occupations."
    return Table(headings, rows, "<<<>>>>", "Repeated occupations", note) if rows else None


def _grid_tables(mobiles: Sequence[xr.Dataset]) -> list[Table]:
    """One for each UTM zone, the CRS and the geoid."""
    groups: dict[tuple[str, ...], list[list[str]]] = {}
    for one in mobiles:
        for listing in grids.listings(one, among_others=True):
            cells = [("Mobile", one.attrs["mobile"])]
            for axis, value, sigma in listing.rows:
                cells += [(axis[0].upper() + axis[1:], value), *[("σ", sigma)] * bool(sigma)]
            key = (listing.title, " ".join(listing.notes), *(heading for heading, _ in cells))
            groups.setdefault(key, []).append([text for _, text in cells])
    return [
        Table(headings, rows, "<".ljust(len(headings), ">"), title, note)
        for (title, note, *headings), rows in groups.items()
    ]


def _local(prefix: str, unit: str) -> list[str]:
    return [f"{prefix} {axis}|{unit}" if prefix else f"{axis.title()}|{unit}" for axis in _LOCAL]


def _by_component(result: xr.Dataset, values: np.ndarray) -> dict[str, float]:
    return dict(zip(result["component"].values.tolist(), values.tolist(), strict=True))
