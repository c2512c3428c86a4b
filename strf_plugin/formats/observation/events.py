"""RINEX event records (flags 2 to 5): changes of header and receiver state within a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from strf_plugin.errors import FormatError
from strf_plugin.formats.observation.epochs import NEW_SITE, START_MOVING
from strf_plugin.formats.observation.header import ObservationHeader, amend

PRELUDE_EPOCHS, PRELUDE_S, PRELUDE_SHARE = 10, 300.0, 0.25
"""Receivers log while the point's name and height are typed in: for this many epochs or this
long, and for at most this share of the occupation that follows."""


@dataclass(frozen=True)
class Setup:
    """What holds from one event to the next."""

    header: ObservationHeader
    is_kinematic: bool = False
    occupation: int = 0
    """Goes up whenever the antenna may have come to rest in another place."""
    arrivals: int = 0
    """The number of new-site events so far."""

    def after(self, flag: int, cards: list[bytes], first_line: int) -> "Setup":
        """The setup after an event with these header lines."""
        header = amend(replace(self.header, labels=frozenset()), cards, first_line)
        is_named = "MARKER NAME" in header.labels
        header = replace(header, labels=header.labels | self.header.labels)
        if header.time_system != self.header.time_system:
            raise FormatError(
                f"{header.filename}, line {first_line}: the time system changes; split the file"
            )
        has_left = _marker(header) != _marker(self.header)
        if flag == NEW_SITE:
            # Field receivers often give every point one name, so after a move it proves nothing.
            has_left |= self.is_kinematic or not is_named
        is_kinematic = flag == START_MOVING or (self.is_kinematic and flag != NEW_SITE)
        arrivals = self.arrivals + (flag == NEW_SITE)
        return Setup(header, is_kinematic, self.occupation + has_left, arrivals)

    @property
    def layout(self) -> tuple[object, ...]:
        """All that the decoding of records depends on."""
        return self.header.signals, self.header.scale_factors, self.header.wavelength_factors


@dataclass
class Rest:
    """Epochs that are not flagged as moving, from one new-site event or marker to the next."""

    setup: Setup
    first_ns: int
    epochs: int = 0


def home_setup(rests: Sequence[Rest]) -> Setup | None:
    """What holds on the file's own point: the first, unless that only precedes its naming."""
    if len(rests) < 2:
        return rests[0].setup if rests else None
    first, second = rests[:2]
    is_brief = first.epochs <= PRELUDE_EPOCHS or second.first_ns - first.first_ns <= PRELUDE_S * 1e9
    later = sum(r.epochs for r in rests[1:] if r.setup.occupation == second.setup.occupation)
    return second.setup if is_brief and first.epochs <= PRELUDE_SHARE * later else first.setup


def _marker(header: ObservationHeader) -> str:
    """The marker's name, with a nine-character IGS name cut to its first four."""
    name = header.marker_name.upper()
    return name[:4] if len(name) == 9 and name[4:6].isdigit() and name[6:].isalpha() else name
