"""The options of a solution, checked once."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from strf_plugin.errors import SolutionError, UsageError
from strf_plugin.inputs.keywords import DECLARED
from strf_plugin.inputs.station_values import ByStation, Triple
from strf_plugin.timing.link_delays import LinkDelays

DEFAULT_MASK_DEG = 7.0
"""Low satellites separate height from zenith delay; below 7° mapping and multipath errors win."""

STATION_OPTIONS = ("antenna", "antenna_height", "position")
"""They are recorded only if given, so that the windows of older archives keep their digests."""


@dataclass(frozen=True)
class Options:
    """The checked values of `SolveKeywords`, which describes them. Build with `Options.of`."""

    mobile: str | None = None
    reference: str | None = None
    orbits: str = DECLARED["orbits"].default
    orbit_sigma: float | None = None
    systems: str | None = None
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    interval: float | None = None
    mask: float = DEFAULT_MASK_DEG
    ambiguities: str = DECLARED["ambiguities"].default
    header_positions: bool = False
    reader: str = DECLARED["reader"].default
    link_delay: LinkDelays = ()
    antenna: ByStation[str] = ()
    antenna_height: ByStation[float] = ()
    position: ByStation[Triple] = ()
    receiver_delay: ByStation[float] = ()
    frame: str | None = None
    kinematic: bool = False
    mobiles: tuple[str, ...] = ()
    """In place of ``mobile``, if that was given as a list."""
    all_mobiles: bool = False

    @property
    def is_campaign(self) -> bool:
        """Whether the result has the dimension ``mobile``."""
        return bool(self.mobiles) or self.all_mobiles

    @property
    def named_mobiles(self) -> tuple[str, ...]:
        return (self.mobile,) if self.mobile else self.mobiles

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """From keywords as users write them; None stands for the default."""
        given = {name: value for name, value in given.items() if value is not None}
        if unknown := sorted(set(given) - set(DECLARED)):
            raise UsageError(f"Unknown option {', '.join(unknown)}.")
        values = {name: DECLARED[name].parse(name, value) for name, value in given.items()}
        if isinstance(values.get("mobile"), tuple):
            values["mobiles"] = values.pop("mobile")
        options = cls(**values)
        if options.kinematic and options.is_campaign:
            raise UsageError("--kinematic is for one mobile; name it alone with --mobile.")
        if options.start is not None and options.end is not None and options.end <= options.start:
            raise UsageError("--end must come after --start.")
        if options.orbit_sigma is not None and options.orbits != "relaxed":
            raise UsageError(
                "--orbit-sigma is the prior of --orbits relaxed, and has no other use."
            )
        return options

    def to_json(self) -> str:
        values = asdict(self)
        for name in (*STATION_OPTIONS, "receiver_delay"):
            if by_station := dict(values.pop(name)):
                values[name] = by_station
        values["mobile"] = values.pop("mobiles") or self.mobile
        for name in ("frame", "kinematic", "all_mobiles"):  # as for `STATION_OPTIONS`
            if not values[name]:
                del values[name]
        return json.dumps(values, default=lambda time: str(time.astype("datetime64[ms]")))


def require_reference(reference: str, names: Sequence[str]) -> int:
    if reference not in names:
        raise SolutionError(
            f"The reference {reference} is not among the stations that are used "
            f"({', '.join(names)}). Check --reference."
        )
    return names.index(reference)
