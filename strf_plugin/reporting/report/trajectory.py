"""What the report shows of a moving mobile, in place of coordinates."""

from functools import partial

import xarray as xr

from strf_plugin.reporting import grids, track
from strf_plugin.reporting.page import Bullets, Facts, Headline, Pair, Section
from strf_plugin.reporting.plots import network
from strf_plugin.reporting.plots import trajectory as plots
from strf_plugin.reporting.report.blocks import drawn
from strf_plugin.reporting.report.position import MAP_HEIGHT_IN, datum, mark


def overview(result: xr.Dataset) -> Section:
    found = track.summary(result)
    epochs, solved, fixed = (found[name] for name in ("epochs", "solved", "fixed"))
    kind = "fixed" if 2 * fixed > solved else "float"
    east_m, north_m, up_m = found["median_sigma"][kind].values()
    headline = [
        ("Epochs solved", f"{solved}", f"of {epochs}"),
        ("Epochs fixed", f"{fixed}", f"{100 * fixed / solved:.1f} % of those solved"),
        (
            f"Median σ of the {kind} epochs",
            f"{1e3 * up_m:.1f} mm up",
            f"{1e3 * east_m:.1f} mm east, {1e3 * north_m:.1f} mm north",
        ),
    ]
    facts = [(name.capitalize(), text) for name, text in track.facts(found)[1:]]
    on_map = "Distances and directions from the mobile's mean position are true."
    pictures = [
        drawn(plots.track, result, "Broken where epochs are not solved.", height_in=MAP_HEIGHT_IN),
        drawn(network.network, result, on_map, height_in=MAP_HEIGHT_IN),
    ]
    converted = grids.track_notes(result)
    return Section(
        "Trajectory",
        [
            Headline(headline),
            Pair([datum(result), mark(result)]),
            Facts(facts),
            Bullets(converted) if converted else None,
            Pair(pictures),
        ],
    )


def components(result: xr.Dataset) -> Section:
    strip = partial(drawn, result=result, caption="", wide=True, height_in=2.0)
    pictures = [strip(partial(plots.component, name=name)) for name in track.ENU]
    return Section("Components", [*pictures, strip(plots.sigmas)])
