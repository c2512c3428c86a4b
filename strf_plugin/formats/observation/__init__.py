"""RINEX observation files, versions 2 to 4, in georinex's Dataset layout."""

from strf_plugin.formats.observation.from_georinex import attach_header, load_with_georinex
from strf_plugin.formats.observation.header import ObservationHeader, read_observation_header
from strf_plugin.formats.observation.reader import read_observations
from strf_plugin.formats.observation.writer import write_observations

__all__ = [
    "ObservationHeader",
    "attach_header",
    "load_with_georinex",
    "read_observation_header",
    "read_observations",
    "write_observations",
]
