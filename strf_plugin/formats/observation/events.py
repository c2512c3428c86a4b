"""RINEX event records (flags 2 to 5): changes of header and receiver state within a file."""

from dataclasses import dataclass, replace

from strf_plugin.errors import FormatError
from strf_plugin.formats.observation.epochs import NEW_SITE, START_MOVING
from strf_plugin.formats.observation.header import ObservationHeader, amend


@dataclass(frozen=True)
class Setup:
    """What holds from one event to the next."""

    header: ObservationHeader
    is_kinematic: bool = False
    occupation: int = 0
    """Goes up whenever the antenna may have come to rest in another place."""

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
        return Setup(header, is_kinematic, self.occupation + has_left)

    @property
    def layout(self) -> tuple[object, ...]:
        """All that the decoding of records depends on."""
        return self.header.signals, self.header.scale_factors, self.header.wavelength_factors


def _marker(header: ObservationHeader) -> str:
    """The marker's name, with a nine-character IGS name cut to its first four."""
    name = header.marker_name.upper()
    return name[:4] if len(name) == 9 and name[4:6].isdigit() and name[6:].isalpha() else name
