"""The inputs of a result, read again and sorted into stations for the usual methods."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import xarray as xr

from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.source import Source
from strf_plugin.inputs.reading import Inputs, Item
from strf_plugin.network.reduced_network import Network
from strf_plugin.solution import roles
from strf_plugin.solution.survey import Survey
from strf_plugin.survey.identity import file_label, station_name
from strf_plugin.survey.station import Station

BASE_SHARE = 0.5
"""A base must observe with the mobile for this share of the time that the best one does."""


@dataclass(frozen=True)
class ResultData:
    files: list[tuple[Source, Kind]]
    inputs: Inputs
    survey: Survey
    network: Network

    def station(self, name: str) -> Station:
        return self.survey.marks.get(name) or self.survey.stations[name]

    def observations(self, name: str) -> list[Item]:
        """The files or Datasets that hold this station or mark, in order of time."""
        parts = self.station(name).parts
        labels, markers = set(map(file_label, parts)), set(map(_marker, parts))
        items = [
            item
            for item in self.inputs.items
            if item.kind is Kind.OBSERVATION
            and item.content["time"].size
            and file_label(item.content) in labels
            and (_marker(item.content) in markers or on_mark(item.content, name).any())
        ]
        return sorted(items, key=lambda item: item.content["time"].values.min())

    def distance_m(self, one: str, other: str) -> float:
        here_m, there_m = (self.network.points_m[self.index(name)] for name in (one, other))
        return float(np.linalg.norm(here_m - there_m))

    def index(self, name: str) -> int:
        """Of its first point."""
        return self.network.point_names.index(name)

    def nearest_base(self, mobile: str, doubtful: Collection[str]) -> str:
        """A fiducial that is ``doubtful`` is taken only if no other observed with the mobile."""
        counts = roles.common_view(self.network, self.network.stations_at([self.index(mobile)]))
        epochs = dict(zip(self.network.names, counts, strict=True))
        names = [n for n in epochs if n in self.survey.known and n not in self.survey.marks]
        names = [name for name in names if epochs[name] and name not in doubtful] or names
        enough = BASE_SHARE * max(epochs[name] for name in names)
        return min(
            (name for name in names if epochs[name] >= enough),
            key=lambda name: self.distance_m(mobile, name),
        )


def on_mark(observations: xr.Dataset, name: str) -> np.ndarray:
    """For each epoch, whether the file's events put it on the mark of that name."""
    marks = observations["mark"].values if "mark" in observations.coords else ""
    return np.broadcast_to(np.asarray(marks) == name, observations["time"].size)


def _marker(observations: xr.Dataset) -> str:
    return observations.attrs.get("marker_name") or station_name(observations)
