"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Inputs = Annotated[
    list[str],
    Argument(
        metavar="INPUT...",
        help="Files, folders or globs in any order; kinds are found from content.",
    ),
]
Result = Annotated[
    str, Argument(metavar="RESULT", help="A file that `strf solve -o FILE.nc` wrote.")
]
Mobile = Annotated[
    str | None,
    Option(metavar="NAME", help="The station to solve. Default: the one that no catalogue holds."),
]
Reference = Annotated[
    str | None,
    Option(
        metavar="NAME", help="The station whose clock is the time scale. Default: the steadiest."
    ),
]
Orbits = Annotated[
    str,
    Option(
        metavar="relaxed|fixed|free",
        help="Estimate orbit errors under a prior, not at all, or freely.",
    ),
]
OrbitSigma = Annotated[
    float | None,
    Option(metavar="METRES", help="Prior of relaxed orbits. Default: by system and source."),
]
Systems = Annotated[
    str | None, Option(metavar="GRECJ", help="Satellite systems. Default: all that are usable.")
]
Start = Annotated[str | None, Option(metavar="TIME", help="ISO 8601, GPS time.")]
End = Annotated[str | None, Option(metavar="TIME", help="ISO 8601, GPS time; exclusive.")]
Interval = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Sampling of the adjustment. Default: 300, less below 8 hours."),
]
Mask = Annotated[float | None, Option(metavar="DEGREES", help="Elevation mask. Default: 7.")]
Ambiguities = Annotated[
    str, Option(metavar="auto|float", help="Fix those that pass validation, or none.")
]
HeaderPositions = Annotated[
    bool,
    Option(
        "--header-positions",
        help="Let fiducials that no catalogue holds use their header's position.",
    ),
]
Reader = Annotated[str, Option(metavar="fast|georinex", help="The decoder of RINEX records.")]
LinkDelay = Annotated[
    list[str] | None,
    Option(
        metavar="[STATION-REFERENCE=]SECONDS",
        help="A clock link's known hardware delay; repeatable. Default: estimated.",
    ),
]
Outputs = Annotated[
    list[Path] | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write this file; its suffix names the format. Repeatable.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON, alone on standard output.")]
