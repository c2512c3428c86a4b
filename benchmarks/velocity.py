"""Velocities from real noise with made motion and steps, and of one real station.

    python -m benchmarks.velocity NOISE_FOLDER [SEEDS [LHAS.tenv3 ITRF2014_GNSS.SSC.txt]]

The folder holds residual series of SOPAC and JPL (``*Resid.neu``). The last five years of each get
a trend, an annual wave (4 mm up, 1 mm across) and zero to three steps (sigmas 15 mm up, 8 across).
False steps are counted without made ones, in every whole five years that begin a year apart.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import strf_plugin as strf
from strf_plugin.errors import Notes
from strf_plugin.formats.catalogues.ssc import read_ssc
from strf_plugin.formats.source import Source
from strf_plugin.frame.catalogue.propagation import solutions_of
from strf_plugin.models.spherical import enu_axes
from strf_plugin.series.trend import find_steps, fit_components

SPAN_YR = 5
ANNUAL_MM, STEP_MM = np.array([1, 1, 4]), np.array([8, 8, 15])


def five_years(table, before_yr=0):
    """Years, and north, east and up with their sigmas in millimetres."""
    end = table[-1, 0] - before_yr
    rows = table[(table[:, 0] > end - SPAN_YR) & (table[:, 0] <= end)]
    return rows[:, 0], rows[:, 3:6], rows[:, 6:9]


def trial(table, random):
    """The velocity's errors and sigmas: with the search, told the dates, and with neither."""
    years, noise, sigmas = five_years(table)
    rate = random.normal(0, 20, 3)
    wave = ANNUAL_MM * np.sin(2 * np.pi * (years[:, None] + random.random(3)))
    values = noise + rate * (years - years[0])[:, None] + wave
    rows = sorted(random.choice(np.arange(1, len(years)), random.integers(4), replace=False))
    for row in rows:
        values[row:] += random.normal(0, STEP_MM)
    found = []
    for known, search in (([], True), (rows, False), ([], False)):
        trends, _ = fit_components(years, values, sigmas, known, search=search)
        found.append([[t.estimate[1] for t in trends] - rate, [t.sigma[1] for t in trends]])
    return found


def against_catalogue(series_path, catalogue_path):
    series = strf.open_series(series_path)
    motion = series.strf.velocity().strf.enu()
    listed = solutions_of(read_ssc(Source(catalogue_path), Notes()), series.mobile.item())[-1]
    error_mm = 1e3 * (motion.velocity.values - enu_axes(listed.position) @ listed.velocity)
    print(f"{series.mobile.item()} minus the catalogue, east, north, up: {error_mm.round(2)} mm/yr")
    print(f"  sigmas {(1e3 * motion.velocity_sigma.values).round(2)}; targets 1 across, 1.5 up")
    for time, cause in zip(motion.step_time.values, motion.step_cause.values, strict=True):
        print(f"  step on {time.astype('M8[D]')}: {cause}")


def main():
    warnings.simplefilter("ignore", strf.StrfWarning)
    tables = [np.loadtxt(path) for path in sorted(Path(sys.argv[1]).glob("*.neu*"))]
    seeds = range(int(sys.argv[2]) if len(sys.argv) > 2 else 20)
    trials = np.array(
        [trial(t, np.random.default_rng([s, k])) for s in seeds for k, t in enumerate(tables)]
    )
    print(f"{len(trials)} series. Targets: 3D RMS 2.0 mm/yr; error / sigma 0.6 to 1.5")
    for k, title in enumerate(("steps searched for", "told the dates", "steps ignored")):
        error, sigma = trials[:, k, 0], trials[:, k, 1]
        rms, ratio = np.sqrt((error**2).sum(axis=1).mean()), np.sqrt(((error / sigma) ** 2).mean(0))
        print(f"  {title}: {rms:.2f} mm/yr; north, east, up at {ratio.round(2)} sigmas")
    counts = [
        [
            len(find_steps(*five_years(table, before_yr)))
            for before_yr in range(max(int(np.ptp(table[:, 0])) - SPAN_YR, 0) + 1)
        ]
        for table in tables
    ]
    every = np.concatenate(counts)
    print(
        f"False steps in the last five years: {sum(c[0] for c in counts)} in {len(counts)} series"
    )
    print(f"  in all spans: {every.sum()} in {len(every)}, of which {(every > 0).sum()} have any")
    if len(sys.argv) > 3:
        against_catalogue(*sys.argv[3:5])


if __name__ == "__main__":
    main()
