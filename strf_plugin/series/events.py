"""The steps and post-seismic decays that are known before a series is fitted."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import FormatError, Notes, UsageError
from strf_plugin.formats.catalogues.sinex import read_sinex
from strf_plugin.formats.kinds import Kind, PathName, detect_kind
from strf_plugin.formats.source import Source
from strf_plugin.inputs.parsing import Moment, parse_moment
from strf_plugin.wording import site_key

Steps: TypeAlias = Moment | Iterable[Moment]
Decays: TypeAlias = Mapping[Moment, float]


@dataclass(frozen=True)
class Events:
    steps: Sequence[np.datetime64] = ()
    antenna_steps: bool = True
    find_steps: bool = True
    discontinuities: xr.Dataset | None = None
    decay_days: Mapping[np.datetime64, float] = field(default_factory=dict)
    """The time constant of each decay, by the time of its earthquake."""

    @classmethod
    def of(
        cls,
        steps: Steps,
        antenna_steps: bool,
        find_steps: bool,
        discontinuities: PathName | None,
        decays: Decays | None,
        notes: Notes,
    ) -> "Events":
        """From the arguments of ``velocity``, which are checked."""
        given = [steps] if isinstance(steps, str) or not isinstance(steps, Iterable) else steps
        return cls(
            [parse_moment("steps", step) for step in given],
            antenna_steps,
            find_steps,
            None if discontinuities is None else _read_list(Source(discontinuities), notes),
            _decay_days({} if decays is None else decays),
        )

    def listed(self, name: str, notes: Notes) -> list[tuple[np.datetime64, str]]:
        """The times and causes of a station's breaks in the list of discontinuities."""
        if (table := self.discontinuities) is None:
            return []
        source = table.attrs["filename"]
        own = table["segment_site"].values == site_key(name)
        if not own.any():
            notes.warn(
                f"{source} does not hold {name}, so it gives no steps.",
                code="input-unused",
                station=name,
            )
        pairs = zip(
            table["segment_end"].values[own], table["segment_cause"].values[own], strict=True
        )
        return [(end, f"listed: {cause or source}") for end, cause in pairs if not np.isnat(end)]

    def decay_terms(self, time: Times, name: str, notes: Notes) -> dict[np.datetime64, Floats]:
        """log(1 + t / τ) after each earthquake. One before the series still moves the station."""
        terms = {}
        for onset, days in sorted(self.decay_days.items()):
            if onset < time[-1]:
                terms[onset] = np.log1p(((time - onset) / np.timedelta64(1, "D")).clip(0) / days)
            else:
                notes.warn(
                    f"{name}: the decay from {onset.astype('M8[s]')} begins after the series, and "
                    "is left out.",
                    code="step-outside-series",
                    station=name,
                )
        return terms


def _read_list(source: Source, notes: Notes) -> xr.Dataset:
    if detect_kind(source) is Kind.SINEX:
        table = read_sinex(source, notes)
        if table.sizes.get("segment"):
            return table
    raise FormatError(
        f"{source.name}: has no SOLUTION/DISCONTINUITY block; give a discontinuity SINEX, such as "
        "the IGS's soln.snx"
    )


def _decay_days(decays: Decays) -> dict[np.datetime64, float]:
    try:
        days = {onset: float(value) for onset, value in decays.items()}
    except (AttributeError, TypeError, ValueError):
        days = None
    if days is None or not all(0 < value < np.inf for value in days.values()):
        raise UsageError(
            "decays gives each earthquake's time a positive time constant in days, as "
            '{"2023-02-06T01:17": 30}.'
        )
    return {parse_moment("decays", onset): value for onset, value in days.items()}
