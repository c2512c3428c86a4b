"""The arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

from typer import Argument, Option

from strf_plugin.inputs import keywords

Command = TypeVar("Command", bound=Callable[..., None])
_KEYWORD = inspect.Parameter.KEYWORD_ONLY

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
Verbose = Annotated[
    bool,
    Option("--verbose", "-v", help="Print each step, retry and decision to standard error."),
]
Fetch = Annotated[
    bool,
    Option("--fetch", help="Download what the inputs lack from public archives, through a cache."),
]
NoPreciseOrbits = Annotated[
    bool, Option("--no-precise-orbits", help="Fetch broadcast orbits only.")
]
Workers = Annotated[
    int | None, Option(metavar="COUNT", help="Processes here. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on this Dask scheduler's workers.")
]
Crs = Annotated[
    str | None,
    Option(
        "--crs",
        metavar="CRS",
        help="Also give the position in this system: anything that pyproj accepts, as EPSG:25831.",
    ),
]
Geoid = Annotated[
    Path | None,
    Option(metavar="FILE", help="Also give the height above this GTX or GeoTIFF geoid grid."),
]


def with_options(shared: type) -> Callable[[Command], Command]:
    """Give a command a flag for each of the keywords ``shared``, taken as ``**options``."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        *own, _ = signature.parameters.values()
        flags = [_flag(name, option) for name, option in keywords.declared(shared).items()]
        own = [parameter.replace(kind=_KEYWORD) for parameter in own]
        parameters = [own[0], *flags, *own[1:]]
        # Typer reads both.
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        return command

    return decorate


def _flag(name: str, option: keywords.Option) -> inspect.Parameter:
    text = option.help + " Repeatable." * (option.flag_type == list[str])
    flag = Option(f"--{name.replace('_', '-')}", metavar=option.metavar or None, help=text)
    kind = option.flag_type | None if option.default is None else option.flag_type
    return inspect.Parameter(
        name, _KEYWORD, default=option.default, annotation=Annotated[kind, flag]
    )
