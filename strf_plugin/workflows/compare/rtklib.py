"""One baseline by RTKLIB's ``rnx2rtkp``, the peer that results are compared with.

The program runs in a temporary folder, on unpacked copies under names of our own. Its command line
and options hold only numbers and words from this module: it takes antenna types and eccentricities
from the RINEX headers itself. So no text of an input file, nor its name, can act as an option.
"""

import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import FormatError, Notes, SolutionError, StrfError, UsageError
from strf_plugin.formats.pos import FIXED, FLOAT, read_pos
from strf_plugin.formats.source import Source
from strf_plugin.models.timescales import as_times
from strf_plugin.survey.station import Setup

PROGRAM = "rnx2rtkp"

TIMEOUT_S = 3600
"""A day at 30 s takes seconds and one at 1 s minutes; after this the program is taken to hang."""

END_MARGIN = np.timedelta64(50, "ms")
"""RTKLIB's end time is inclusive, with a tolerance of 25 ms; ours is exclusive."""

_Choice = TypeVar("_Choice")
_SYSTEM_BITS = {"G": 1, "R": 4, "E": 8, "J": 16, "C": 32}
_IONOSPHERE = {"free": "dual-freq", "estimated": "est-stec", "broadcast": "brdc", "off": "off"}
_TROPOSPHERE = {"gradients": "est-ztdgrad", "zenith": "est-ztd", "model": "saas"}
_AMBIGUITIES = {"float": "off", "continuous": "continuous", "hold": "fix-and-hold"}


@dataclass(frozen=True)
class RtklibSettings:
    """The defaults suit baselines of hundreds of kilometres. The solid tide is always applied."""

    systems: str = "G"
    start: np.datetime64 | str | None = None
    end: np.datetime64 | str | None = None
    """GPS time, exclusive."""
    interval_s: float = 30.0
    mask_deg: float = 10.0
    ionosphere: str = "free"
    """free (the ionosphere-free combination), estimated, broadcast or off."""
    troposphere: str = "gradients"
    """gradients (zenith delay and gradients estimated), zenith or model."""
    ambiguities: str = "float"
    """float, continuous or hold. RTKLIB cannot fix them in the ionosphere-free combination."""
    kinematic: bool = False
    """A position at each epoch, from the filter run forward and backward."""


@dataclass(frozen=True)
class RtklibSolution:
    position_m: Floats
    """ECEF of the rover's marker at the last epoch solved with carrier phase."""
    covariance_m2: Floats
    fixed: bool
    run_time_s: float
    """Wall time of the program alone, without the unpacking of its inputs."""
    epochs: xr.Dataset
    """The filter's state at every epoch, as from `read_pos`."""


def solve_baseline(
    rover: Sequence[Source],
    base: Sequence[Source],
    base_position_m: Floats,
    navigation: Sequence[Source],
    notes: Notes,
    *,
    precise: Sequence[Source] = (),
    antex: Sequence[Source] = (),
    rover_setup: Setup | None = None,
    base_setup: Setup | None = None,
    **settings: Any,
) -> RtklibSolution:
    """Solve the observation files ``rover`` against ``base``, whose marker is given in ECEF.

    With SP3 files in ``precise`` the orbits come from them; RTKLIB needs ``navigation`` even so.
    A setup replaces the antenna of that station's headers. Further keywords are
    the fields of `RtklibSettings`.
    """
    chosen = RtklibSettings(**settings)
    options = _options(chosen, base_position_m, precise=bool(precise), antennas=bool(antex))
    command = [_program(), "-k", "options.conf", "-o", "solution.pos", *_window(chosen)]
    with tempfile.TemporaryDirectory(prefix="strf-") as name:
        folder = Path(name)
        (folder / "options.conf").write_text("".join(f"{k}={v}\n" for k, v in options.items()))
        _unpack(antex, folder / "antennas.atx", notes)
        kinds = {
            "rover.obs": rover,
            "base.obs": base,
            "orbit.nav": navigation,
            "orbit.sp3": precise,
        }
        for ending, sources in kinds.items():
            for number, source in enumerate(sources):
                _unpack([source], folder / f"{number:05d}{ending}", notes)
        for ending, setup in (("rover.obs", rover_setup), ("base.obs", base_setup)):
            if setup is not None:
                for path in folder.glob(f"*{ending}"):
                    _replace_antenna(path, setup)
        # RTKLIB expands the stars itself, and takes the files of one pattern as one station.
        command += [f"*{ending}" for ending, sources in kinds.items() if sources]
        run_time_s = _run(command, folder)
        epochs = _phase_solutions(folder / "solution.pos")
    if epochs is None:
        raise SolutionError(
            f"RTKLIB found no carrier-phase solution for {_names(rover)} from {_names(base)}; "
            "check that they share epochs and two frequencies, and that the orbits cover them",
            code="rtklib-failed",
        )
    for key, sources in (("antenna1", rover), ("antenna2", base)):
        if not epochs.attrs.get(key):
            notes.warn(
                f"RTKLIB has no calibration for the antenna of {_names(sources)}",
                code="antenna-uncalibrated",
            )
    last = epochs.isel(time=-1)
    return RtklibSolution(
        position_m=last["position"].values,
        covariance_m2=last["covariance"].values,
        fixed=bool(last["quality"] == FIXED),
        run_time_s=run_time_s,
        epochs=epochs,
    )


def _program() -> str:
    path = shutil.which(PROGRAM)
    if path is None:
        raise StrfError(
            f"{PROGRAM} is not on the PATH; install RTKLIB to compare with it", code="not-installed"
        )
    return str(Path(path).absolute())


def _options(
    settings: RtklibSettings, base_position_m: Floats, *, precise: bool, antennas: bool
) -> dict[str, object]:
    x, y, z = (f"{float(coordinate):.4f}" for coordinate in base_position_m)
    antex = "antennas.atx" if antennas else ""
    return {
        "pos1-posmode": "kinematic" if settings.kinematic else "static",
        "pos1-soltype": "combined" if settings.kinematic else "forward",
        "pos1-elmask": float(settings.mask_deg),
        "pos1-navsys": sum({_choose("system", s, _SYSTEM_BITS) for s in settings.systems}),
        "pos1-ionoopt": _choose("ionosphere", settings.ionosphere, _IONOSPHERE),
        "pos1-tropopt": _choose("troposphere", settings.troposphere, _TROPOSPHERE),
        "pos1-sateph": "precise" if precise else "brdc",
        "pos1-tidecorr": "on",
        "pos1-posopt1": "on",  # satellite antenna variations
        "pos1-posopt2": "on",  # receiver antenna variations
        "pos2-armode": _choose("ambiguities", settings.ambiguities, _AMBIGUITIES),
        # Between receivers of different makes GLONASS ambiguities are not whole numbers.
        "pos2-gloarmode": "off",
        "out-solformat": "xyz",
        "out-outhead": "on",
        "out-outopt": "on",
        "ant1-anttype": "*",
        "ant2-anttype": "*",
        "ant2-postype": "xyz",
        "ant2-pos1": x,
        "ant2-pos2": y,
        "ant2-pos3": z,
        "file-satantfile": antex,
        "file-rcvantfile": antex,
    }


def _choose(what: str, name: str, choices: Mapping[str, _Choice]) -> _Choice:
    if name not in choices:
        raise UsageError(f"RTKLIB has no {what} {name!r}; use one of {', '.join(choices)}")
    return choices[name]


def _window(settings: RtklibSettings) -> list[str]:
    arguments = ["-ti", f"{float(settings.interval_s):g}"]
    if settings.start is not None:
        arguments += ["-ts", *_date_and_time(as_times(settings.start))]
    if settings.end is not None:
        arguments += ["-te", *_date_and_time(as_times(settings.end) - END_MARGIN)]
    return arguments


def _date_and_time(instant: Times) -> list[str]:
    return str(instant.astype("datetime64[ms]")).replace("-", "/").split("T")


def _unpack(sources: Sequence[Source], path: Path, notes: Notes) -> None:
    with path.open("wb") as file:
        for source in sources:
            file.writelines(source.blocks(notes))
            file.write(b"\n" if len(sources) > 1 else b"")


def _replace_antenna(path: Path, setup: Setup) -> None:
    """In our copy of a RINEX file. The lines also end the header, in case it has none."""
    text = path.read_bytes()
    for label, values in {
        "ANT # / TYPE": " " * 20 + setup.antenna_type,
        "ANTENNA: DELTA H/E/N": "".join(f"{value_m:14.4f}" for value_m in setup.delta_m),
    }.items():
        line = f"{values:60}{label}".encode("ascii", "replace").replace(b"\\", b"?")
        text = re.sub(rb"(?m)^.{60}" + label.encode(), line, text)
        text = re.sub(rb"(?m)^(?=.{60}END OF HEADER)", line + b"\n", text, count=1)
    path.write_bytes(text)


def _run(command: list[str], folder: Path) -> float:
    """Run the program and return its wall time. Its progress lines would cost time to collect."""
    started = time.perf_counter()
    quiet = subprocess.DEVNULL
    try:
        process = subprocess.run(
            command, cwd=folder, stdin=quiet, stdout=quiet, stderr=quiet, timeout=TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise StrfError(
            f"{PROGRAM} did not finish ({error}); check its installation", code="rtklib-failed"
        ) from error
    if process.returncode < 0:
        raise StrfError(
            f"{PROGRAM} died of signal {-process.returncode}; check the input files",
            code="rtklib-failed",
        )
    return time.perf_counter() - started


def _phase_solutions(path: Path) -> xr.Dataset | None:
    try:
        epochs = read_pos(Source(path), Notes())
    except FormatError:
        return None
    epochs = epochs.isel(time=epochs["quality"].isin([FIXED, FLOAT]))
    return epochs if epochs.sizes["time"] else None


def _names(sources: Sequence[Source]) -> str:
    return ", ".join(source.name for source in sources)
