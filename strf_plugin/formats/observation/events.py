"""RINEX event records (flags 2 to 5): changes of header and receiver state within a file."""

from dataclasses import dataclass, replace

from strf_plugin.errors import FormatError
from strf_plugin.formats.observation.epochs import NEW_SITE, START_MOVING
from strf_plugin.formats.observation.header import ObservationHeader, amend

Position = tuple[float, float, float]


@dataclass(frozen=True)
class Setup:
    """What holds from one event to the next."""

    header: ObservationHeader
    mark: str
    """Empty while moving, and at a stop whose event gives no name."""
    mark_position_m: Position | None
    """What the header or the event that began this occupation gives."""
    is_kinematic: bool = False
    occupation: int = 0
    """Goes up at every move, and whenever the antenna may have come to rest in another place."""
    arrivals: int = 0
    """The number of new-site events so far."""
    is_announced: bool = False
    """Whether a new-site event has given the name of this mark."""

    @classmethod
    def of(cls, header: ObservationHeader) -> "Setup":
        """The setup before any event."""
        return cls(header, header.station, header.position_m)

    def after(self, flag: int, cards: list[bytes], first_line: int) -> "Setup":
        """The setup after an event with these header lines."""
        given = amend(replace(self.header, labels=frozenset()), cards, first_line)
        header = replace(given, labels=given.labels | self.header.labels)
        if header.time_system != self.header.time_system:
            raise FormatError(
                f"{header.filename}, line {first_line}: the time system changes; split the file"
            )
        is_arrival = flag == NEW_SITE
        setup = replace(self, header=header, arrivals=self.arrivals + is_arrival)
        if self.is_kinematic and not is_arrival:
            return setup
        if flag == START_MOVING:
            return Setup(header, "", None, True, self.occupation + 1, setup.arrivals)
        has_name = "MARKER NAME" in given.labels
        mark = header.station if has_name and header.is_named else ""
        position_m = given.position_m if "APPROX POSITION XYZ" in given.labels else None
        has_left = _marker(header) != _marker(self.header) or bool(mark and not self.mark)
        if is_arrival:
            # Field receivers often give every point one name, so after a move it proves nothing.
            has_left |= self.is_kinematic or not has_name
            has_left |= position_m not in (None, self.mark_position_m)
        is_announced = is_arrival and bool(mark)
        if not has_left:
            return replace(setup, is_announced=self.is_announced or is_announced)
        number = self.occupation + 1
        return Setup(header, mark, position_m, False, number, setup.arrivals, is_announced)

    @property
    def layout(self) -> tuple[object, ...]:
        """All that the decoding of records depends on."""
        return self.header.signals, self.header.scale_factors, self.header.wavelength_factors


def _marker(header: ObservationHeader) -> str:
    """The marker's name, with a nine-character IGS name cut to its first four."""
    name = header.marker_name.upper()
    return name[:4] if len(name) == 9 and name[4:6].isdigit() and name[6:].isalpha() else name
