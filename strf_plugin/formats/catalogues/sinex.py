"""SINEX 1.00 to 2.02: coordinates, velocities, equipment, breaks, post-seismic terms, the pole.

Only SOLUTION/ESTIMATE gives values; SOLUTION/APRIORI is never read. Of the covariance matrix,
the block of each station is kept and the correlations between stations are not.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes, sole
from strf_plugin.formats.catalogues.erp import pole_variables
from strf_plugin.formats.catalogues.sinex_blocks import Blocks
from strf_plugin.formats.catalogues.sinex_writer import NETWORK, TIED
from strf_plugin.formats.catalogues.solutions import (
    DOMES,
    UNKNOWN_FRAME,
    Solution,
    end_open_spans,
    equipment_variables,
    frame_family,
    named_frame,
    on_earth,
    plausible_velocity,
    solutions_dataset,
    table_variables,
)
from strf_plugin.formats.fields import NO_TIME, day_of_year_time, number, report_damage
from strf_plugin.formats.kinds import STATION_LIST
from strf_plugin.formats.memory_cache import keepable
from strf_plugin.formats.source import Source
from strf_plugin.labels import read_legend
from strf_plugin.wording import listing, site_key

_ELEMENTS = {"STAX": 0, "STAY": 1, "STAZ": 2, "VELX": 3, "VELY": 4, "VELZ": 5}
_AMPLITUDE = re.compile(r"A(EXP|LOG)_([ENUH])")
_MILLIARCSECOND_RAD = np.pi / 180 / 3600e3

_Key = tuple[str, str, str]
"""Station, point and solution number."""


class Estimate(NamedTuple):
    serial: int
    kind: str
    key: _Key
    epoch: np.datetime64
    value: float
    sigma: float


@keepable
def read_sinex(source: Source, notes: Notes) -> xr.Dataset:
    """Read a SINEX file into the layout of :mod:`strf_plugin.formats.catalogues.solutions`.

    Further variables lie along ``antenna``, ``eccentricity``, ``term`` (post-seismic), ``pole``
    and ``segment`` (the time between two discontinuities).
    """
    text = source.text()
    if not text.lstrip().startswith("%=SNX") and "+SOLUTION/DISCONTINUITY" not in text:
        raise FormatError(f"{source.name}: not SINEX, which starts with %=SNX; check the file")
    blocks = Blocks(text)
    estimates = list(blocks.records("SOLUTION/ESTIMATE", parse_estimate))
    if not estimates and "STAX" in blocks.text("SOLUTION/APRIORI"):
        raise FormatError(
            f"{source.name}: has a priori coordinates but no SOLUTION/ESTIMATE block; "
            "give the whole SINEX file of a solution"
        )
    domes = dict(blocks.records("SITE/ID", _site))
    solutions = _solutions(blocks, estimates, domes, source, notes)
    data_end = _data_end(text)
    end_open_spans(solutions, data_end)
    frame = _frame(blocks, estimates, source, notes)
    legend = read_legend(blocks.text("FILE/COMMENT"))
    fiducials = _fiducials(blocks)
    for solution in solutions:
        solution.was_fiducial = solution.name in fiducials
        solution.name = legend.get(solution.name, solution.name)
    dataset = solutions_dataset(solutions, source, "SINEX", frame).assign(
        _equipment(blocks, legend)
        | _post_seismic(estimates, domes, source, notes)
        | _pole(estimates)
        | _segments(blocks)
    )
    dataset.attrs["data_end"] = data_end
    report_damage(source, blocks.damaged, notes)
    if text.rfind("\n+") > text.rfind("\n-"):
        notes.warn(
            f"{source.name}: is cut off inside a block, so stations may be missing",
            code="file-truncated",
        )
    if not any(dataset.sizes[dimension] for dimension in ("solution", "term", "pole", "segment")):
        is_list = domes and not estimates
        what = STATION_LIST if is_list else "this SINEX file holds no station coordinates; not used"
        notes.warn(f"{source.name}: {what}", code="file-empty")
    return dataset


def _fiducials(blocks: Blocks) -> set[str]:
    """The codes of the constrained stations, if this is one of our own network solutions."""
    if NETWORK not in blocks.text("FILE/REFERENCE"):
        return set()
    lines = blocks.text("SOLUTION/ESTIMATE").splitlines()
    return {line[14:18].upper() for line in lines if line[45:46] == str(TIED)}


def _data_end(text: str) -> np.datetime64:
    """The last of the first line's three times, which are of its writing and its data."""
    try:
        return day_of_year_time(re.findall(r"\d+:\d{3}:\d{5}", text.lstrip()[:80])[2])
    except (ValueError, IndexError):
        return NO_TIME


def _segments(blocks: Blocks) -> dict:
    """Of the position; a break in the velocity is one in the position too."""

    def segment(line: str) -> tuple:
        code, point, solution, _, start, end, kind, *cause = line.split()
        span = day_of_year_time(start), day_of_year_time(end)
        return kind, site_key(code), point, solution, *span, " ".join(cause).strip("- ")[:80]

    rows = [row[1:] for row in blocks.records("SOLUTION/DISCONTINUITY", segment) if row[0] == "P"]
    columns: dict[str, type | str] = {"site": str, "point": str, "number": str}
    columns |= {"start": "M8[ns]", "end": "M8[ns]", "cause": str}
    return table_variables("segment", columns, rows)


def parse_estimate(line: str) -> Estimate:
    fields = line.split()
    if len(fields) != 10:  # Some are blank, or touch.
        fields = [line[:6], line[7:13], line[14:18], line[19:21], line[22:26], line[27:39]]
        fields = [field.strip() for field in fields] + ["", "", line[46:68], line[68:].strip()]
    serial, kind, station, point, solution, epoch, _, _, value, sigma = fields
    return Estimate(
        int(serial),
        kind,
        (station[:9].upper(), point, solution),
        day_of_year_time(epoch),
        number(value),
        abs(number(sigma or "0")),
    )


def _key(line: str) -> _Key:
    return line[1:5].strip().upper(), line[6:8].strip(), line[9:13].strip()


def _span(line: str) -> tuple[np.datetime64, np.datetime64]:
    return day_of_year_time(line[16:28]), day_of_year_time(line[29:41])


def _site(line: str) -> tuple[tuple[str, str], str]:
    return _key(line)[:2], line[9:18] if DOMES.fullmatch(line[9:18]) else ""


def _solutions(
    blocks: Blocks,
    estimates: list[Estimate],
    domes: dict[tuple[str, str], str],
    source: Source,
    notes: Notes,
) -> list[Solution]:
    spans = dict(blocks.records("SOLUTION/EPOCHS", lambda line: (_key(line), _span(line))))
    groups = _grouped(estimates)
    correlations = _correlations(blocks, groups)
    solutions, unusable = [], []
    for group, correlation in zip(groups, correlations, strict=True):
        key = next(iter(group.values())).key
        values, sigmas = np.full(6, np.nan), np.zeros(6)
        for element, estimate in group.items():
            values[element], sigmas[element] = estimate.value, estimate.sigma
        if not on_earth(values[:3]) or (len(group) > 3 and not plausible_velocity(values[3:])):
            unusable.append(key[0])
            continue
        start, end = spans.get(key, (NO_TIME, NO_TIME))
        covariance = correlation * sigmas * sigmas[:, None]
        solutions.append(
            Solution(
                *(key[0], values[:3], values[3:], covariance, group[0].epoch, start, end),
                domes=domes.get(key[:2], ""),
                point=key[1],
                number=key[2],
            )
        )
    if unusable:
        notes.warn(
            f"{source.name}: left out incomplete or impossible coordinates of {listing(unusable)}",
            code="file-damaged",
            station=sole(unusable),
        )
    return solutions


def _grouped(estimates: list[Estimate]) -> list[dict[int, Estimate]]:
    """The elements of each solution. An element that comes again starts another solution."""
    groups: dict[_Key, list[dict[int, Estimate]]] = defaultdict(list)
    for estimate in estimates:
        element = _ELEMENTS.get(estimate.kind)
        if element is not None:
            same_key = groups[estimate.key]
            if not same_key or element in same_key[-1]:
                same_key.append({})
            same_key[-1][element] = estimate
    return [group for same_key in groups.values() for group in same_key]


def _correlations(blocks: Blocks, groups: list[dict[int, Estimate]]) -> np.ndarray:
    """Shape (solutions, 6, 6). The scale is left to STD_DEV, which has the variance factor."""
    title = "SOLUTION/MATRIX_ESTIMATE"
    form = blocks.qualifiers.get(title, "")
    matrices = np.tile(np.eye(6), (len(groups), 1, 1))
    if "COVA" not in form and "CORR" not in form:
        return matrices
    places = {
        estimate.serial: (owner, element)
        for owner, group in enumerate(groups)
        for element, estimate in group.items()
    }

    def store(line: str) -> None:
        row, first, *values = line.split()
        owner, i = places.get(int(row), (-1, 0))
        for column, value in enumerate(values, int(first)):
            other, j = places.get(column, (-2, 0))
            if other == owner:
                matrices[owner, i, j] = matrices[owner, j, i] = number(value)

    for _ in blocks.records(title, store):
        pass
    diagonal = np.arange(6)
    if "COVA" in form:
        sigmas = np.sqrt(np.maximum(matrices[:, diagonal, diagonal], 1e-30))
        matrices /= sigmas[:, :, None] * sigmas[:, None, :]
    matrices[:, diagonal, diagonal] = 1.0
    matrices[np.linalg.eigvalsh(matrices)[:, 0] < 0] = np.eye(6)
    return matrices


def _frame(blocks: Blocks, estimates: list[Estimate], source: Source, notes: Notes) -> str:
    """SINEX has no field for the frame, so look where its writers mention it."""
    reference = blocks.text("FILE/REFERENCE")
    stated = re.search(r"REFERENCE FRAME.*", reference)
    if stated and re.search(r"SOFTWARE +strf-plugin", reference):
        # Our comments quote warnings, which may name other frames.
        return stated[0].removeprefix("REFERENCE FRAME").strip() or UNKNOWN_FRAME
    # In a name that starts with igs, the digits are the year of the data.
    is_telling = source.name.upper().startswith(("ITRF", "ETRF", "IGB", "IGC", "PSD", "SOLN"))
    name = source.name if is_telling else ""
    frame = named_frame(stated[0] if stated else "", name, reference, blocks.text("FILE/COMMENT"))
    model = re.search(r"igs\d\d", blocks.text("SITE/GPS_PHASE_CENTER"), re.IGNORECASE)
    if frame == UNKNOWN_FRAME and model and any(item.kind == "XPO" for item in estimates):
        # A solution for the pole is global, and each IGS antenna model belongs to one ITRF.
        frame = frame_family(model[0])
        notes.remark(
            f"{source.name}: names no frame; its antenna model implies {frame}",
            code="frame-assumed",
        )
    return frame


def _equipment(blocks: Blocks, legend: dict[str, str]) -> dict:
    def mark(line: str) -> tuple[str, str]:
        code, point, _ = _key(line)
        return legend.get(code, code), point

    def antenna(line: str) -> tuple:
        return (*mark(line), *_span(line), line[42:62].ljust(20))

    def eccentricity(line: str) -> tuple:
        first, second, third = (number(line[start : start + 9]) for start in (45, 54, 63))
        return (*mark(line), *_span(line), line[42:45], first, second, third)

    return equipment_variables(
        list(blocks.records("SITE/ANTENNA", antenna)),
        list(blocks.records("SITE/ECCENTRICITY", eccentricity)),
    )


def _post_seismic(
    estimates: list[Estimate], domes: dict[tuple[str, str], str], source: Source, notes: Notes
) -> dict:
    """Pair each amplitude with its relaxation time; one earthquake may have two of a kind."""
    relaxations = defaultdict(list)
    for item in estimates:
        if item.kind.startswith(("TEXP", "TLOG")):
            relaxations[item.kind[1:], item.key, item.epoch].append(item.value)
    rows, unpaired = [], []
    for item in estimates:
        if match := _AMPLITUDE.fullmatch(item.kind):
            waiting = relaxations[item.kind[1:], item.key, item.epoch]
            years = waiting.pop(0) if waiting else 0.0
            if years <= 0:
                unpaired.append(item.key[0])
                continue
            site = (item.key[0], domes.get(item.key[:2], ""))
            axis = "ENU".index(match[2].replace("H", "U"))
            rows.append((*site, item.epoch, match[1] == "LOG", axis, item.value, years))
    if unpaired:
        notes.warn(
            f"{source.name}: left out post-seismic terms of {listing(unpaired)}, "
            "which lack a relaxation time",
            code="file-damaged",
            station=sole(unpaired),
        )
    columns: dict[str, type | str] = {"station": str, "domes": str, "time": "M8[ns]"}
    columns |= {"logarithmic": bool, "axis": int, "amplitude": float, "relaxation": float}
    return table_variables("term", columns, rows)


def _pole(estimates: list[Estimate]) -> dict:
    x, y = (
        {item.epoch: item.value * _MILLIARCSECOND_RAD for item in estimates if item.kind == kind}
        for kind in ("XPO", "YPO")
    )
    times = [time for time in x if time in y and not np.isnat(time)]
    return pole_variables(times, [x[time] for time in times], [y[time] for time in times])
