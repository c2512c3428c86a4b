"""In a large network, integers are found among the stations around the mobiles alone.

Those between distant fiducials add nothing to a mobile's position, and the cost of finding them
grows with the cube of the number of stations.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from strf_plugin.arrays import Integers, distances_m
from strf_plugin.errors import Notes
from strf_plugin.estimation.ambiguities.resolver import Fixes
from strf_plugin.estimation.state import Adjustment, Settings
from strf_plugin.network.reduced_network import Network
from strf_plugin.threads import release_freed_memory

Adjust: TypeAlias = Callable[[Network, Settings, Notes], Adjustment]

CORE_FIDUCIALS = 14
"""So many of the nearest other stations join the mobiles."""

LARGE_RATIO = 1.5
"""A network that is not this much larger than its core is cheaper to fix whole."""


def core_stations(adjustment: Adjustment) -> Integers | None:
    """In ascending order; None if the network is not large."""
    mobiles, positions_m = adjustment.mobile_stations, adjustment.network.positions_m
    count = len(mobiles) + CORE_FIDUCIALS
    if len(positions_m) < LARGE_RATIO * count:
        return None
    apart_m = distances_m(positions_m)[mobiles].min(axis=0)
    apart_m[mobiles] = -1
    return np.sort(np.argsort(apart_m, kind="stable")[:count])


def fix_in_core(adjustment: Adjustment, core: Integers, adjust: Adjust, notes: Notes) -> None:
    """Adjust the ``core`` on its own, and impose its integers on the whole network."""
    release_freed_memory()
    fixes = _core_fixes(adjustment, core, adjust, notes)
    release_freed_memory()
    if len(fixes):
        adjustment.constrain(fixes)


def _core_fixes(adjustment: Adjustment, core: Integers, adjust: Adjust, notes: Notes) -> Fixes:
    network, settings = adjustment.network, adjustment.settings
    part = network.subset(core)
    own = replace(
        settings,
        mobiles=part.points_of({network.points[p].name for p in settings.mobiles}),
        fiducials={n: one for n, one in adjustment.fiducials.items() if n in part.point_names},
        links=None,
    )
    fixed = adjust(part, own, said := Notes())
    notes.remark(
        f"Integer ambiguities are fixed among the {len(core)} nearest stations.",
        code="fixed-among-nearest",
    )
    notes.extend(note for note in said.findings if note.code in ("stays-float", "phase-shifted"))
    adjustment.independent_ambiguities = fixed.independent_ambiguities
    whole = np.full(fixed.sample.parameters.count + 1, -1)
    index = adjustment.sample.parameters.ambiguity[np.isin(network.arcs.station, core)]
    whole[fixed.sample.parameters.ambiguity] = index
    whole[-1] = -1
    fixes = replace(fixed.fixes, columns=whole[fixed.fixes.columns])
    return fixes.take(((fixes.columns >= 0) == (fixed.fixes.columns >= 0)).all(axis=1))
