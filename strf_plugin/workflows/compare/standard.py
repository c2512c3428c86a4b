"""The data of a result solved again by the usual methods, which take the orbits as they are."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.arrays import distances_m
from strf_plugin.errors import Notes, StrfError, UsageError
from strf_plugin.estimation.point_position import point_position
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.formats.kinds import Kind, find_inputs
from strf_plugin.formats.source import Source
from strf_plugin.inputs.options import STATION_OPTIONS, Options
from strf_plugin.inputs.reading import Input, Inputs, read_inputs
from strf_plugin.network.reduced_network import Network
from strf_plugin.results.dataset import position_result
from strf_plugin.solution import roles
from strf_plugin.solution.campaign import Campaign, Progress, better_start_m, gather
from strf_plugin.survey.identity import file_label
from strf_plugin.wording import listing
from strf_plugin.workflows.compare import rtklib
from strf_plugin.workflows.compare.positions import Estimate, from_result

KEPT_OPTIONS = (
    *("systems", "start", "end", "interval", "mask"),
    *("ambiguities", "header_positions", "frame", "reader"),
    *STATION_OPTIONS,
)

BASE_SHARE = 0.5
"""A base must observe with the mobile for this share of the time that the best one does."""

SHORT_S = 3600.0
"""RTKLIB gets every epoch of a shorter session, and one in 30 s of a longer one."""

RTKLIB_SETTINGS: dict[float, dict[str, Any]] = {
    10e3: {"ionosphere": "broadcast", "troposphere": "model", "ambiguities": "hold"},
    100e3: {"ionosphere": "estimated", "troposphere": "zenith", "ambiguities": "hold"},
    np.inf: {"ionosphere": "free", "troposphere": "gradients", "ambiguities": "float"},
}
"""By the length of the baseline in metres; what did best on real ones of 3, 35 and 500 km."""


def standard_solutions(
    result: xr.Dataset, given: list[Input], with_rtklib: bool, notes: Notes, show: Progress
) -> list[Estimate]:
    """A method that fails is reported, and does not stop the others."""
    options = _options(result)
    show("Reading")
    inputs = read_inputs(given, options, notes)
    _check_same_data(result, inputs, notes)
    campaign = replace(gather(inputs, options, own := Notes()), links=())
    show("Reducing the observations")
    network = campaign.reduce(own)
    notes.extend(_news(own, result))
    found: list[Estimate] = []

    def attempt(name: str, method: Callable[[Notes], Estimate]) -> None:
        show(f"Solving: {name}")
        try:
            found.append(replace(method(said := Notes()), name=name))
        except StrfError as error:
            notes.warn(f"No {name}: {error}")
            return
        for line in _news(said, result).warnings:
            if line not in own.warnings:
                notes.warn(f"{name}: {line}")

    base = _nearest_base(result, campaign, network)
    ends = sorted([base, *campaign.mobiles])
    pair = replace(campaign, stations={name: campaign.stations[name] for name in ends})
    attempt("code point position", lambda _: _code(campaign, network))
    attempt(f"baseline from {base}", lambda n: _adjusted(pair, n))
    attempt("fixed-orbit network", lambda n: _adjusted(campaign, n, network))
    if with_rtklib:
        attempt(f"RTKLIB from {base}", lambda n: _rtklib(campaign, network, base, given, inputs, n))
    notes.remark(
        "These solutions share data and fiducials with the result. Their errors are correlated "
        "with its own, which the test of significance does not allow for."
    )
    return found


def _options(result: xr.Dataset) -> Options:
    if "options" not in result.attrs or "mobile" not in result.attrs:
        raise UsageError("--standard needs a result of `solve`, which names its options.")
    used = json.loads(result.attrs["options"])
    kept = {name: used.get(name) for name in KEPT_OPTIONS}
    return Options.of(mobile=result.attrs["mobile"], orbits="fixed", **kept)


def _check_same_data(result: xr.Dataset, inputs: Inputs, notes: Notes) -> None:
    if not inputs.of(Kind.OBSERVATION):
        raise UsageError("--standard takes the inputs of the result, with its RINEX observations.")
    before, now = (
        {item["sha256"]: item["name"] for item in items}
        for items in (json.loads(result.attrs.get("inputs", "[]")), inputs.provenance)
    )
    if changed := sorted({(before | now)[checksum] for checksum in before.keys() ^ now.keys()}):
        notes.warn(f"The inputs are not those of the result; they differ in {listing(changed)}.")


def _news(notes: Notes, result: xr.Dataset) -> Notes:
    """The warnings that the result does not carry already."""
    known = Notes.of(result.attrs).warnings
    return Notes([n for n in notes.findings if n.level == "warning" and n.text not in known])


def _nearest_base(result: xr.Dataset, campaign: Campaign, network: Network) -> str:
    """Of those that the result did not find wrong."""
    mobile = network.names.index(campaign.mobiles[0])
    names = list(roles.fiducials_of(network, campaign.known, campaign.mobiles[0], Notes()))
    if "role" in result:
        wrong = result["station"].values[result["role"].values != "fiducial"]
        names = [name for name in names if name not in wrong] or names
    epochs = dict(zip(network.names, roles.common_view(network, [mobile]), strict=True))
    enough = BASE_SHARE * max(epochs[name] for name in names)
    apart_m = dict(zip(network.names, distances_m(network.positions_m)[mobile], strict=True))
    return min((name for name in names if epochs[name] >= enough), key=apart_m.__getitem__)


def _code(campaign: Campaign, network: Network) -> Estimate:
    position_m, covariance_m2 = point_position(network, network.names.index(campaign.mobiles[0]))
    signal = "ionosphere-free code" if network.constellation.is_dual else "code, ionosphere left in"
    steps = (f"{signal}, from the frame of the orbits",)
    position_m = campaign.datum.to_result.apply(position_m)
    return Estimate("", position_m, covariance_m2, UNKNOWN_FRAME, campaign.epoch, steps)


def _adjusted(campaign: Campaign, notes: Notes, network: Network | None = None) -> Estimate:
    (mobile,) = campaign.mobiles
    network = network or campaign.reduce(notes)
    adjustment = campaign.adjust(network, mobile, first := Notes())
    if start_m := better_start_m(adjustment):
        network = campaign.reduce(Notes(), start_m)
        adjustment = campaign.adjust(network, mobile, notes)
    else:
        notes.extend(first)
    result = position_result(campaign, adjustment, notes)
    apart_km = np.sort(distances_m(network.positions_m)[network.names.index(mobile)])[1:] / 1e3
    reach = " to ".join(dict.fromkeys(f"{km:.1f}" for km in apart_km[[0, -1]]))
    fixed = f"{float(result['fixed_fraction']):.0%} of the ambiguities fixed"
    return from_result(result, "").noting(f"carrier phase over {reach} km, {fixed}")


def _rtklib(
    campaign: Campaign,
    network: Network,
    base: str,
    given: list[Input],
    inputs: Inputs,
    notes: Notes,
) -> Estimate:
    (mobile,) = campaign.mobiles
    files = find_inputs([item for item in given if not isinstance(item, xr.Dataset)], Notes())
    observations = {s.checksum(): s for s, kind in files if kind is Kind.OBSERVATION}

    def of_kind(wanted: Kind) -> list[Source]:
        return [source for source, kind in files if kind is wanted]

    def of_station(name: str) -> list[Source]:
        files = {file_label(part) for part in campaign.stations[name].parts}
        markers = {part.attrs.get("marker_name") for part in campaign.stations[name].parts}
        items = [
            item
            for item in inputs.items
            if item.checksum in observations
            and item.content.sizes["time"]
            and file_label(item.content) in files
            and item.content.attrs["marker_name"] in markers
        ]
        items.sort(key=lambda item: item.content["time"].values[0])
        return [observations[item.checksum] for item in items]

    if not (of_station(mobile) and of_station(base) and of_kind(Kind.NAVIGATION)):
        raise StrfError(f"it needs {mobile}, {base} and broadcast navigation as RINEX files.")
    known, options = campaign.known[base], campaign.options
    apart_m = np.linalg.norm(known.position_m - network.positions_m[network.names.index(mobile)])
    settings = next(chosen for most_m, chosen in RTKLIB_SETTINGS.items() if apart_m < most_m)
    if options.ambiguities == "float":
        settings = settings | {"ambiguities": "float"}
    # In benchmarks/peer.py RTKLIB does best on GPS alone.
    used = "".join(sorted({sv[0] for sv in network.constellation.names}))
    systems = "G" if "G" in used else used
    rover_setup, base_setup = (
        network.members[network.names.index(name)].setups[0]
        if options.antenna or options.antenna_height
        else None
        for name in (mobile, base)
    )
    solution = rtklib.solve_baseline(
        of_station(mobile),
        of_station(base),
        known.position_m,
        of_kind(Kind.NAVIGATION),
        notes,
        precise=of_kind(Kind.SP3),
        antex=of_kind(Kind.ANTEX),
        rover_setup=rover_setup,
        base_setup=base_setup,
        systems=systems,
        start=options.start,
        end=options.end,
        mask_deg=options.mask,
        interval_s=0 if network.seconds[-1] < SHORT_S else rtklib.RtklibSettings.interval_s,
        **settings,
    )
    step = (
        f"systems {systems}, ionosphere {settings['ionosphere']}, troposphere "
        f"{settings['troposphere']}, ambiguities {'fixed' if solution.fixed else 'float'}"
    )
    position_m, covariance_m2 = (
        campaign.datum.to_result.apply(solution.position_m),
        solution.covariance_m2,
    )
    return Estimate(
        "", position_m, covariance_m2, campaign.datum.name([base]), campaign.epoch, (step,)
    )
