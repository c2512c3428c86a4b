"""Simulated networks with a known truth, in memory and as files. See docs/simulation.md."""

from strf_plugin.workflows.simulate.files import Simulation, simulate, write_simulation
from strf_plugin.workflows.simulate.receiver import Recording, record
from strf_plugin.workflows.simulate.scenario import (
    EFFECTS,
    MOST,
    PAPER_FIDUCIALS,
    Scenario,
    Site,
    scattered_sites,
)
from strf_plugin.workflows.simulate.sky import TrueSky

__all__ = [
    "EFFECTS",
    "MOST",
    "PAPER_FIDUCIALS",
    "Recording",
    "Scenario",
    "Simulation",
    "Site",
    "TrueSky",
    "record",
    "scattered_sites",
    "simulate",
    "write_simulation",
]
