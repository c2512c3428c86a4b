"""What the commands do alike: ``--verbose``, and the JSON of a failure."""

import inspect
import json
from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps
from typing import Any

import typer

from strf_plugin.cli.console import printing_log
from strf_plugin.cli.parameters import Verbose
from strf_plugin.errors import Notes, StrfError
from strf_plugin.log import log


def as_command(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(*, verbose: bool, **arguments: Any) -> None:
        try:
            with printing_log() if verbose else nullcontext():
                log.info("strf %s begins", command.__name__)
                _within_memory(command, arguments)
                log.info("strf %s is done", command.__name__)
        except StrfError as error:
            if arguments.get("json"):
                typer.echo(_to_json(error))
            raise

    flag = inspect.Parameter(
        "verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Verbose
    )
    parameters = [*inspect.signature(command).parameters.values(), flag]
    # Typer reads both.
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run


def _within_memory(command: Callable[..., None], arguments: dict[str, Any]) -> None:
    try:
        command(**arguments)
    except MemoryError:
        raise StrfError(
            "out of memory. Solve a shorter window, fewer stations or fewer systems.",
            code="out-of-memory",
        ) from None


def _to_json(error: StrfError) -> str:
    failure = {"code": error.code, "station": error.station, "text": error.reason}
    return json.dumps({"error": failure, **Notes(list(error.findings)).lists()}, indent=2)
