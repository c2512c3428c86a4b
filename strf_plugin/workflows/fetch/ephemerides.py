"""Navigation files and precise orbits, where the user's do not cover the data."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.wording import describe_span
from strf_plugin.workflows.fetch.needs import Needs
from strf_plugin.workflows.fetch.supplier import File, Supplier, contents

NAVIGATION_REACH = np.timedelta64(2, "h")
"""A GPS record holds for this long on either side, and the other systems send theirs as often."""

SP3_REACH = np.timedelta64(15, "m")
"""The usual spacing of SP3 epochs, and the furthest that an orbit is continued."""


def lacks_navigation(needs: Needs) -> bool:
    return min(_own_shares(needs), default=0) < 1


def lacks_precise_orbits(needs: Needs) -> bool:
    return not any(_shares(needs, needs.inputs.of(Kind.SP3), SP3_REACH))


def navigation(needs: Needs, supplier: Supplier, notes: Notes) -> list[File]:
    """The first that covers the time, else the fullest."""
    if not lacks_navigation(needs):
        return []
    supplier.progress("Fetching navigation")
    best, best_share = list[File](), 0.0
    for offers in supplier.finder.navigation(*needs.span):
        files = supplier.take(offers, needs.options, Kind.NAVIGATION)
        share = max(_shares(needs, contents(files), NAVIGATION_REACH), default=0)
        if files and share < 1:
            supplier.rejected.append(f"{files[0].path.name} covers {share:.0%} of the time")
        if share > best_share:
            best, best_share = files, share
        if share == 1:
            break
    if not best:
        lack = f"No navigation file could be fetched for {describe_span(*needs.span)}"
        if not any(_own_shares(needs)):
            raise supplier.too_little(lack, "Give one, such as the receiver's own")
        notes.remark(f"{lack}, so only the given orbits are used.", code="download-incomplete")
    return best


def precise_orbits(needs: Needs, supplier: Supplier, notes: Notes) -> list[File]:
    """SP3 orbits displace the broadcast ones of their systems, so they must leave no gap."""
    supplier.progress("Fetching precise orbits")
    for offers in supplier.finder.orbits(*needs.span):
        files = supplier.take(offers, needs.options, Kind.SP3)
        if {*_shares(needs, contents(files), SP3_REACH)} - {0} == {1}:
            return files
    notes.remark(
        "No precise orbits could be fetched for this time, so broadcast orbits are used.",
        code="precise-orbit-missing",
    )
    return []


def _own_shares(needs: Needs) -> list[float]:
    broadcast = _shares(needs, needs.inputs.of(Kind.NAVIGATION), NAVIGATION_REACH)
    return list(map(max, broadcast, _shares(needs, needs.inputs.of(Kind.SP3), SP3_REACH)))


def _shares(needs: Needs, datasets: Sequence[xr.Dataset], reach: np.timedelta64) -> list[float]:
    """For each of the mobile's systems, the share of its epochs that have a record in reach."""
    shares = []
    for system in needs.systems:
        times = [np.array([], "M8[ns]")]
        for one in datasets:
            held = one["SVclockBias" if "SVclockBias" in one else "position"]
            held = held.isel(sv=one["sv"].values.astype("U1") == system).transpose("time", ...)
            is_held = np.isfinite(held.values).any(axis=tuple(range(1, held.ndim)))
            times.append(one["time"].values[is_held])
        shares.append(needs.share_within(np.concatenate(times), reach))
    return shares
