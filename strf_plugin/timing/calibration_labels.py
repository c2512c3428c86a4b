"""Whether each clock of a result is calibrated, and by what. Older results have no calibrations."""

import xarray as xr

from strf_plugin.timing.calibration import UNCALIBRATED


def calibrated(result: xr.Dataset) -> dict[str, str]:
    """By station whose clock offset is calibrated: the sources of the two delays."""
    if "clock_calibrated" not in result:
        return {}
    names = result["station"].values.tolist()
    sources = dict(zip(names, result["clock_calibration"].values.tolist(), strict=True))
    of_reference = sources.get(result.attrs.get("reference"), "")
    return {
        name: " and ".join(filter(None, dict.fromkeys([sources[name], of_reference])))
        for name, is_done in zip(names, result["clock_calibrated"].values, strict=True)
        if is_done
    }


def includes(result: xr.Dataset) -> dict[str, str]:
    """By station, which delays its clock offset holds."""
    done, rest = calibrated(result), UNCALIBRATED
    if not done:
        rest = str(result["clock_offset"].attrs.get("includes", rest))
    return {
        name: f"no hardware delays: calibrated by {done[name]}" if name in done else rest
        for name in result["station"].values.tolist()
    }


def of_pair(result: xr.Dataset, station: str, other: str) -> str:
    """What holds for the difference of two stations' clock offsets."""
    done = calibrated(result)
    if station in done and other in done:
        sources = result["clock_calibration"].sel(station=[station, other]).values.tolist()
        return f"calibrated by {' and '.join(dict.fromkeys(sources))}"
    if half := {station, other} & done.keys() - {result.attrs.get("reference")}:
        return f"half calibrated: only {half.pop()} is"
    return "uncalibrated"
