"""The section that sets each clock link beside the solution's clocks."""

from functools import partial

import xarray as xr

from strf_plugin.reporting.page import Pair, Section
from strf_plugin.reporting.plots import links as plots
from strf_plugin.reporting.report.blocks import columns, drawn, numbers, words

MOST_DRAWN = 6
"""Links with pictures of their own; the table and the stability have all."""

NOTE = (
    "Each link minus the solution's difference of its two clocks, which is calibrated if both "
    "have a receiver delay. A link that is used has drawn the clocks towards it."
)


def beside_the_clocks(result: xr.Dataset) -> Section:
    if not (found := plots.all_series(result)):
        return Section("", [])
    used = result["link"].values.tolist() if "link" in result else []
    table = columns(
        words("Link", [one.name for one in found]),
        words("From", [one.source for one in found], "#"),
        words("Used", ["yes" if one.name in used else "no" for one in found]),
        numbers("Samples", [len(one.time) for one in found], ".0f"),
        numbers("Mean|ns", [one.difference_s.mean() for one in found], "+.3f", 1e9),
        numbers("Scatter|ns", [one.difference_s.std() for one in found], ".3f", 1e9),
        note=NOTE,
    )
    captions = {
        plots.beside: "The solution's straight line is off both, and the link's delay off it.",
        plots.difference: "Its mean is the link's delay against the solution's clocks.",
    }
    pairs = [
        Pair([drawn(partial(draw, link=one.name), result, text) for draw, text in captions.items()])
        for one in found[:MOST_DRAWN]
    ]
    caption = "Uneven samples count as evenly spaced, at their median step."
    stability = Pair([drawn(plots.stability, result, caption)])
    return Section("Links and clocks", [table, *pairs, stability])
