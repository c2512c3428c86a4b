"""The fields of each navigation message, in the order of the file and under georinex's names.

georinex does not read RINEX 4, nor the fifth GLONASS line of 3.05; those fields are named here in
its manner. A modern message (CNAV and its kin) has no ``Toe``: its orbit refers to the record's
own time and needs the rates ``Adot`` and ``DeltaNDot``, so it cannot be taken for a legacy one.
"""

from dataclasses import dataclass

FIELD_WIDTH = 19
FIELDS_PER_LINE = 4
"""The first line has three, as the satellite and the time take the place of one."""

KILOMETRE_FIELDS = frozenset({"X", "dX", "dX2", "Y", "dY", "dY2", "Z", "dZ", "dZ2"})
"""In kilometres in the file and in metres in the Dataset."""


@dataclass(frozen=True)
class Message:
    """Field names, and the fewest lines of a whole record."""

    fields: tuple[str, ...]
    fewest_lines: int

    @property
    def most_lines(self) -> int:
        return len(self.fields) // FIELDS_PER_LINE + 1


_CLOCK = "SVclockBias SVclockDrift SVclockDriftRate"
_ELEMENTS = "Crs DeltaN M0 Cuc Eccentricity Cus sqrtA {} Cic Omega0 Cis Io Crc omega OmegaDot IDOT"

ESSENTIAL_FIELDS = KILOMETRE_FIELDS | {"SVclockBias", *_ELEMENTS.format("Toe").split()}
"""A record that leaves one of these blank is damaged; any other blank is just NaN."""


def _message(names: str, optional_lines: int = 0) -> Message:
    fields = tuple(names.split())
    return Message(fields, len(fields) // FIELDS_PER_LINE + 1 - optional_lines)


def _legacy(issue: str, rest: str) -> Message:
    return _message(f"{_CLOCK} {issue} {_ELEMENTS.format('Toe')} {rest}")


def _modern(rest: str, third_line: str = "Top") -> Message:
    return _message(f"{_CLOCK} Adot {_ELEMENTS.format(third_line)} DeltaNDot {rest}")


_STATE = "SVclockBias SVrelFreqBias {} X dX dX2 health Y dY dY2 {} Z dZ dZ2 {}"
_GPS = _legacy(
    "IODE", "CodesL2 GPSWeek L2Pflag SVacc health TGD IODC TransTime FitIntvl spare0 spare1"
)
_GALILEO = _legacy(
    "IODnav", "DataSrc GALWeek spare0 SISA health BGDe5a BGDe5b TransTime spare1 spare2 spare3"
)
_BEIDOU = _legacy(
    "AODE", "spare0 BDTWeek spare1 SVacc SatH1 TGD1 TGD2 TransTime AODC spare2 spare3"
)
_NAVIC = _legacy(
    "IODEC", "spare0 BDTWeek spare1 URA health TGD spare2 TransTime spare3 spare4 spare5"
)
_GLONASS = _message(
    _STATE.format(
        "MessageFrameTime", "FreqNum", "AgeOpInfo StatusFlags DelayL1L2 URAI HealthFlags"
    ),
    optional_lines=1,
)
_SBAS = _message(_STATE.format("MessageFrameTime", "URA", "IODN"))

LEGACY = {
    "G": _GPS,
    "R": _GLONASS,
    "E": _GALILEO,
    "C": _BEIDOU,
    "J": _GPS,
    "I": _NAVIC,
    "S": _SBAS,
}
"""The one message of each system that RINEX 2 and 3 hold."""

_CNAV = "URAINED0 URAINED1 URAIED health TGD URAINED2 ISCL1CA ISCL2C ISCL5I5 ISCL5Q5"
_GPS_CNAV = _modern(f"{_CNAV} TransTime WNop Flags")
_GPS_CNV2 = _modern(f"{_CNAV} ISCL1Cd ISCL1Cp spare0 spare1 TransTime WNop Flags")
_BDS3 = "SatType Top SISAIoe SISAIocb SISAIoc1 SISAIoc2"
_BEIDOU_CNV = _modern(
    f"{_BDS3} ISCB1Cd ISCB2ad TGDB1Cp TGDB2ap SISMAI health IntegrityFlags IODC "
    "TransTime spare0 spare1 IODE",
    third_line="ToeModern",
)
_BEIDOU_CNV3 = _modern(
    f"{_BDS3} SISMAI health IntegrityFlags TGDB2bI TransTime", third_line="ToeModern"
)

RINEX4 = {
    "G LNAV": _GPS,
    "R FDMA": _GLONASS,
    "E INAV": _GALILEO,
    "E FNAV": _GALILEO,
    "C D1": _BEIDOU,
    "C D2": _BEIDOU,
    "J LNAV": _GPS,
    "I LNAV": _NAVIC,
    "S SBAS": _SBAS,
    "G CNAV": _GPS_CNAV,
    "G CNV2": _GPS_CNV2,
    "J CNAV": _GPS_CNAV,
    "J CNV2": _GPS_CNV2,
    "C CNV1": _BEIDOU_CNV,
    "C CNV2": _BEIDOU_CNV,
    "C CNV3": _BEIDOU_CNV3,
}
"""By system and message type."""
