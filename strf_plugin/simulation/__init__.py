"""Simulated networks with a known truth, in memory and as files. See docs/guide/simulation.md."""

from strf_plugin.simulation.files import Simulation, write_simulation
from strf_plugin.simulation.motion import FigureOfEight
from strf_plugin.simulation.receiver import Recording, record
from strf_plugin.simulation.scenario import (
    EFFECTS,
    MOST,
    PAPER_FIDUCIALS,
    TRAITS,
    Scenario,
    Site,
    scattered_sites,
)
from strf_plugin.simulation.true_orbits import TrueSky

__all__ = [
    "EFFECTS",
    "MOST",
    "PAPER_FIDUCIALS",
    "TRAITS",
    "FigureOfEight",
    "Recording",
    "Scenario",
    "Simulation",
    "Site",
    "TrueSky",
    "record",
    "scattered_sites",
    "write_simulation",
]
