"""The files of a moving mobile, without the traits by which those of a static one are refused."""

from collections.abc import Collection, Sequence

import xarray as xr

from strf_plugin.survey.identity import header_position, station_name


def as_moving(datasets: Sequence[xr.Dataset], names: Collection[str]) -> list[xr.Dataset]:
    """Epochs that are flagged as moving count, and all files get the earliest header position."""
    freed = list(datasets)
    for name in names:
        own = [i for i, one in enumerate(datasets) if station_name(one) == name]
        placed = [datasets[i] for i in own if header_position(datasets[i]) is not None]
        placed = sorted(
            (one for one in placed if one["time"].size), key=lambda one: one["time"].values.min()
        )
        header = {"position": placed[0].attrs["position"]} if placed else {}
        for i in own:
            freed[i] = datasets[i].assign_attrs(header, has_static_epochs=0)
    return freed
