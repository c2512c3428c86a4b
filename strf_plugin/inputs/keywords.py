"""The options of a solution, declared once for the functions, their help and the commands."""

import inspect
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any, ParamSpec, TypedDict, TypeVar, get_args

from strf_plugin.errors import UsageError
from strf_plugin.inputs import parsing, station_values
from strf_plugin.inputs.parsing import GivenDelays, Moment
from strf_plugin.inputs.station_values import (
    GivenAntennas,
    GivenHeights,
    GivenPositions,
    GivenReceiverDelays,
)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Option:
    parse: Callable[[str, Any], Any]
    metavar: str
    help: str
    flag_type: Any = str
    """What the command line takes; a list makes the flag repeatable."""
    default: Any = None


def _choice(name: str, help: str) -> Option:
    choices = parsing.CHOICES[name]
    return Option(parsing.parse_choice, "|".join(choices), help, default=choices[0])


class NetworkKeywords(TypedDict, total=False):
    """Those of `check`, and of every other solution."""

    orbits: Annotated[
        str,
        _choice(
            "orbits",
            "relaxed estimates the orbit errors under a prior, fixed takes the orbits as they are, "
            "and free solves each satellite position afresh, which needs four fiducials.",
        ),
    ]
    orbit_sigma: Annotated[
        float | None,
        Option(
            parsing.parse_positive,
            "METRES",
            "The prior of relaxed orbits in metres. Default: by system and source.",
            float,
        ),
    ]
    systems: Annotated[
        str | None,
        Option(parsing.parse_systems, "GRECJ", "Letters of GRECJ. Default: all that are usable."),
    ]
    start: Annotated[Moment | None, Option(parsing.parse_moment, "TIME", "ISO 8601, GPS time.")]
    end: Annotated[
        Moment | None, Option(parsing.parse_moment, "TIME", "ISO 8601, GPS time; exclusive.")
    ]
    interval: Annotated[
        float | None,
        Option(
            parsing.parse_positive,
            "SECONDS",
            "Sampling of the adjustment in seconds; clocks come at the rate of the data. "
            "Default: 300; less below 8 hours or with short arcs, and 600 for a day of over 40 "
            "stations.",
            float,
        ),
    ]
    mask: Annotated[
        float | None,
        Option(parsing.parse_mask, "DEGREES", "Elevation mask in degrees. Default: 7.", float),
    ]
    ambiguities: Annotated[
        str, _choice("ambiguities", "auto fixes those that pass validation, and float none.")
    ]
    header_positions: Annotated[
        bool,
        Option(
            parsing.parse_switch,
            "",
            "Let fiducials that no catalogue holds use their header's position.",
            bool,
            False,
        ),
    ]
    reader: Annotated[str, _choice("reader", "Decode RINEX by the fast reader or by georinex.")]
    link_delay: Annotated[
        GivenDelays | None,
        Option(
            parsing.parse_link_delays,
            "[STATION-REFERENCE=]SECONDS",
            "Known hardware delays of clock links, as MOST-IRKU=12.5e-9, or seconds alone for all. "
            "Default: estimated, or zero with a delay table.",
            list[str],
        ),
    ]
    antenna: Annotated[
        GivenAntennas | None,
        Option(
            station_values.parse_antennas,
            "[STATION=]TYPE",
            "Replace the header's antenna type, as 'BASE=LEIAR20 LEIM'; without a name, the "
            "mobile's.",
            list[str],
        ),
    ]
    antenna_height: Annotated[
        GivenHeights | None,
        Option(
            station_values.parse_heights,
            "[STATION=]METRES",
            "Replace the header's vertical height of the antenna's reference point above the "
            "marker; without a name, the mobile's.",
            list[str],
        ),
    ]
    position: Annotated[
        GivenPositions | None,
        Option(
            station_values.parse_positions,
            "STATION=LAT,LON,HEIGHT",
            "A fiducial's marker at the date of the data, in place of any catalogue's: degrees "
            "and ellipsoidal height, or STATION=X,Y,Z.",
            list[str],
        ),
    ]
    frame: Annotated[
        str | None,
        Option(
            parsing.parse_name,
            "NAME",
            "The frame of fiducial coordinates that state none, as ITRF2020 or ETRF2000.",
        ),
    ]


class ArchiveKeywords(NetworkKeywords, total=False):
    reference: Annotated[
        str | None,
        Option(
            parsing.parse_station,
            "NAME",
            "The station whose clock is the time scale. Default: the steadiest fiducial.",
        ),
    ]
    receiver_delay: Annotated[
        GivenReceiverDelays | None,
        Option(
            station_values.parse_receiver_delays,
            "STATION=SECONDS",
            "A calibration: the total delay in the signals that define that station's clock, as "
            "BRUX=188.1e-9. The reference needs one too.",
            list[str],
        ),
    ]


class FetchKeywords(ArchiveKeywords, total=False):
    mobile: Annotated[
        str | Sequence[str] | None,
        Option(
            parsing.parse_mobile,
            "NAME",
            "The station to solve, or rover; several are adjusted together. Default: the one "
            "that no catalogue holds.",
            list[str],
        ),
    ]
    all_mobiles: Annotated[
        bool,
        Option(
            parsing.parse_switch,
            "",
            "Solve every station that no catalogue holds, in one adjustment.",
            bool,
            False,
        ),
    ]


class SolveKeywords(FetchKeywords, total=False):
    kinematic: Annotated[
        bool,
        Option(
            parsing.parse_switch,
            "",
            "The mobile moves: give its position at every epoch.",
            bool,
            False,
        ),
    ]


class UnknownKeyword(UsageError, TypeError):
    """Also a `TypeError`, which is what Python raises for a function with plain keywords."""


def declared(keywords: type) -> dict[str, Option]:
    """The options of one of the classes above; those that name stations come first."""
    options = {name: get_args(hint)[1] for name, hint in keywords.__annotations__.items()}
    first = ("mobile", "all_mobiles", "reference")
    return {name: options[name] for name in first if name in options} | options


DECLARED = declared(SolveKeywords)


def takes(keywords: type) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Spell out a function's ``**options: Unpack[keywords]`` in its signature and docstring.

    A list of keywords in the docstring takes the place of the line ``**options``.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        signature, options = inspect.signature(function), declared(keywords)
        *own, _ = signature.parameters.values()
        shared = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=option.default,
                annotation=get_args(keywords.__annotations__[name])[0],
            )
            for name, option in options.items()
        ]
        signature = signature.replace(parameters=[*own, *shared])

        @wraps(function)
        def checked(*arguments: Arguments.args, **given: Arguments.kwargs) -> Result:
            if unknown := sorted(set(given) - set(signature.parameters)):
                raise UnknownKeyword(f"Unknown option {', '.join(unknown)}.")
            return function(*arguments, **given)

        listed = "\n".join(_described(name, option) for name, option in options.items())
        checked.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("**options", listed)
        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate


def _described(name: str, option: Option) -> str:
    text = option.help
    if name == "mobile":
        text += " A list, even of one, gives a solution the dimension ``mobile``."
    elif option.flag_type == list[str]:
        text += " One value, a list of them, or a dictionary."
    return f"{name}\n" + textwrap.indent(textwrap.fill(text, 92), "    ")
