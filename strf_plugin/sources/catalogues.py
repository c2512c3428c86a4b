"""The search for catalogues of coordinates, and the antenna models that fit them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from strf_plugin.formats.kinds import Kind
from strf_plugin.sources import filenames
from strf_plugin.sources.folders import FOLDER_SETTLES, Folders, Offer, Wanted, beside, with_extras
from strf_plugin.sources.spans import DAY, WEEK, floor

DISCONTINUITIES, POST_SEISMIC = "the discontinuities", "the post-seismic terms"
KINDS = (Kind.SINEX, Kind.SSC)

REVISED_S = DAY.total_seconds()
"""Lists of discontinuities and antennas are revised in place, at most every few days."""

WEEKS_AWAY = 4
"""The newest weekly solution is up to three weeks old. In four, a plate moves by under 8 mm."""


def undated(folders: Folders, holding: str, kind: Kind, time: datetime) -> Wanted:
    """A file that is revised in place. A copy from well after ``time`` knows all about it."""
    return Wanted(holding, time, (kind,), max(REVISED_S, folders.max_age_s(time + FOLDER_SETTLES)))


def frame(folders: Folders, name: str, time: datetime, is_listed: bool) -> Iterator[list[Offer]]:
    wanted = undated(folders, "frames", Kind.SINEX, time)
    wanted = replace(wanted, kinds=KINDS, values={"frame": name}, product=name)
    parts = {DISCONTINUITIES: f"soln_{name}.snx", POST_SEISMIC: f"psd_{name}.snx"}
    if name.endswith("08"):
        del parts[POST_SEISMIC]  # They came with ITRF2014.
    for offer in folders.search(wanted, filenames.plain(f"{name}.ssc"), is_listed):
        extras = {}
        for what, file in parts.items():
            found = folders.search(wanted, filenames.plain(file), is_listed)
            extras[f"{what} of {name}"] = found if is_listed else beside(offer, found)
        yield with_extras([offer], extras)


def weekly(
    folders: Folders, time: datetime, now: datetime, is_listed: bool
) -> Iterator[list[Offer]]:
    """The copies of the one solution that is nearest to ``time``."""
    sundays = [floor(time, WEEK) + k * WEEK for k in range(-WEEKS_AWAY, WEEKS_AWAY + 1)]
    published = now - (WEEK if is_listed else 3 * WEEK)
    for sunday in sorted(sundays, key=lambda sunday: abs(sunday + WEEK / 2 - time)):
        if sunday > published:
            continue
        wanted, is_found = Wanted("weekly", sunday, KINDS, None, product="IGS weekly"), False
        for offer in folders.search(wanted, filenames.weekly_solution(sunday), is_listed):
            is_found = True
            yield [offer]
        if is_found:
            return


def regional(folders: Folders, time: datetime, position_m: ArrayLike) -> Iterator[list[Offer]]:
    x, y, z = np.asarray(position_m, float)
    latitude_deg, longitude_deg = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    for archive in folders.holders("regional"):
        if archive.covers(latitude_deg, longitude_deg):
            wanted = undated(folders, "regional", Kind.SSC, time)
            wanted = replace(wanted, kinds=KINDS, product=archive.name)
            for offer in folders.listed(wanted, filenames.REGIONAL_SOLUTION, [archive]):
                breaks = folders.listed(wanted, filenames.REGIONAL_DISCONTINUITIES, [archive])
                yield with_extras([offer], {f"{DISCONTINUITIES} of {archive.name}": breaks})


def antenna_models(frames: Mapping[str, str], name: str) -> list[str]:
    """The model of the frame ``name``, or of the same year (igs14 for ITRF2014), then the rest."""
    own = [model for known, model in frames.items() if known.lower() == name.lower()]
    year = re.search(r"(\d\d)(?:-?u\d+)?$", name.lower())
    alike = [model for model in frames.values() if year and model.endswith(year[1])]
    return list(dict.fromkeys([*own, *alike, *frames.values()]))
