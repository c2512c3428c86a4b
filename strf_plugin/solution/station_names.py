"""The names under which the stations are solved, and which of them is the mobile."""

from collections.abc import Collection, Sequence

import xarray as xr

from strf_plugin.errors import Notes, SolutionError
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.observation.marker import is_place_name, station_of_file
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import Inputs
from strf_plugin.network.stations.identity import file_label, station_name
from strf_plugin.network.stations.station import Station, group_stations


def named_stations(
    inputs: Inputs, options: Options, catalogue: Catalogue, notes: Notes
) -> dict[str, Station]:
    if not (datasets := inputs.of(Kind.OBSERVATION)):
        raise SolutionError("No RINEX observations are among the inputs; `strf info` says what is.")
    datasets = name_by_files(datasets, options.mobile, catalogue, notes)
    stations = group_stations(datasets, options.start, options.end, notes)
    lost = [line for line in notes.warnings if line.startswith(f"{options.mobile} is left out")]
    if lost or not stations:
        raise SolutionError(
            f"{(lost or notes.warnings)[-1]} Check --start, --end and --systems against what "
            "`strf info` shows."
        )
    return stations


def name_by_files(
    datasets: Sequence[xr.Dataset], mobile: str | None, catalogue: Catalogue, notes: Notes
) -> list[xr.Dataset]:
    """A station takes its file's name where its marker's would give it no role, or another's."""
    markers = [station_name(dataset) for dataset in datasets]
    unknown = {name for name in markers if name not in catalogue}
    # Without --mobile, the one station that no catalogue holds is the mobile.
    idle = unknown - {mobile} if mobile or len(unknown) > 1 else set()
    named = []
    for marker, dataset in zip(markers, datasets, strict=True):
        name = station_of_file(file_label(dataset))
        is_place = marker != mobile and is_place_name(str(dataset.attrs.get("marker_name", "")))
        is_vague = marker in idle or (is_place and marker in catalogue)
        if name and name not in markers and (name == mobile or (is_vague and name in catalogue)):
            notes.warn(f"The marker {marker} is taken to be {name}, after the name of its file.")
            dataset = dataset.assign_attrs(station=name)
        named.append(dataset)
    return named


def choose_mobile(asked: str | None, names: Collection[str], catalogue: Catalogue) -> str:
    listed = ", ".join(names)
    if asked is not None:
        if asked not in names:
            raise SolutionError(
                f"The mobile {asked} is not among the stations with observations ({listed}). "
                "Check --mobile, the marker name in its file, and the time window."
            )
        return asked
    unknown = [name for name in names if name not in catalogue]
    if len(unknown) != 1:
        cause = f"{', '.join(unknown)} are in no catalogue" if unknown else "all are catalogued"
        raise SolutionError(f"Which of {listed} is the mobile? As {cause}, name it with --mobile.")
    return unknown[0]
