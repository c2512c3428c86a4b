"""Move an old catalogue to the date of a daily solution, and see whether its sigmas are honest.

    python -m benchmarks.extrapolation ITRF2014_GNSS.SSC.txt ITRF2020-psd-gnss.snx \\
        IGS0OPSSNX_20231660000_01D_01D_CRD.SNX

Only the stations that draw no warning, or none but that of the catalogue's age, are counted.
Another frame's post-seismic terms are not applied, but weed out the stations that need some.
"""

import sys

import numpy as np

from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import detect_kind
from strf_plugin.formats.source import Source
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.reading import CATALOGUE_READERS
from strf_plugin.models.spherical import enu_axes
from strf_plugin.solution.coordinates import CATALOGUE_SIGMA_M


def main():
    files = [CATALOGUE_READERS[detect_kind(s)](s, Notes()) for s in map(Source, sys.argv[1:])]
    old, day = Catalogue.build(files[:-1], Notes()), Catalogue.build(files[-1:], Notes())
    time = files[-1]["epoch"].values[0]
    errors_m, priors_m, silent = [], [], 0
    for name, truth in day.locate(day.stations, time, Notes()).items():
        moved = old.locate([name], time, notes := Notes(), near_m={name: truth.position_m})
        if moved and all("after its data end" in warning for warning in notes.warnings):
            axes = enu_axes(truth.position_m)
            errors_m.append(axes @ (moved[name].position_m - truth.position_m))
            variances_m2 = np.diag(axes @ moved[name].covariance_m2 @ axes.T)
            priors_m.append(np.sqrt(variances_m2 + CATALOGUE_SIGMA_M**2))
            silent += not notes.warnings
    ratios = np.abs(errors_m) / priors_m
    print(f"{len(ratios)} stations, {silent} without any warning")
    print(f"{(ratios.max(axis=1) > 3).sum()} are off by over three times their prior")
    print(f"{(np.linalg.norm(errors_m, axis=1) > 0.03).sum()} are off by over 30 mm")
    print(f"median error / prior, east, north, up (0.67 is ideal): {np.median(ratios, axis=0)}")


if __name__ == "__main__":
    main()
