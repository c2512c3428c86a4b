"""The world test: three regions of another year than the model's, beside RTKLIB.

    python -m benchmarks.world [--without-rtklib]

docs/method/accuracy.md describes it. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import warnings

import numpy as np

import strf_plugin as strf
from benchmarks import peer
from benchmarks.accuracy import error_over_sigma, read, rms_mm, stack
from strf_plugin.errors import Notes
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import CATALOGUES, Inputs
from strf_plugin.results.positions import position_result
from strf_plugin.solution.solution import solve_network
from strf_plugin.solution.survey import gather
from strf_plugin.workflows.compare.rtklib import solve_baseline

REGIONS = {
    "Europe": ("BOR1", "BRST", "BRUX", "CEBR", "BSHM", "BUCU"),
    "North America": ("ALBH", "ALGO", "BAKE", "BREW", "ABMF"),
    "South America": ("ABMF", "AREG", "BRAZ", "BOGT", "CHPI", "AGGO"),
}
STATIONS = sorted({name for names in REGIONS.values() for name in names})
ANTEX = ("models/igs14.atx.gz",)
MODELS = (*ANTEX, "models/OLOAD_GO.BLQ", "world-2020/igs20P2131_wocov.snx")
BROADCAST, FINAL = "world-2020/nav/*", "world-2020/sp3/*"


def observations(name):
    return f"world-2020/obs/{name}*"


def truth_m(names, time):
    """The IGS's positions of those stations that it lists."""
    catalogue = Catalogue.build(Inputs(read(MODELS[-1])).of(*CATALOGUES), Notes())
    return {name: one.position_m for name, one in catalogue.locate(names, time, Notes()).items()}


def one_network(orbits):
    """All stations of the regions, as `strf check` solves them."""
    files = [peer.DATA / name for name in (*map(observations, STATIONS), *MODELS, orbits)]
    with warnings.catch_warnings(action="ignore", category=strf.StrfWarning):
        return strf.check(files, systems="G")[["correction"]].rename(station="run")


def region(names, orbits):
    """Each station from the others. Its catalogue entry is its a priori and nothing else."""
    items = read(*map(observations, names)) + read(*MODELS) + read(orbits)
    survey = gather(Inputs(items), Options.of(systems="G"), notes := Notes(), has_mobile=False)
    network = survey.reduce(notes)
    return stack(position_result(solve_network(survey, network, notes, name)) for name in names)


def rtklib_errors_m(names, truth_m, *, final):
    """Each station from its nearest neighbour."""
    errors_m = []
    for name, position_m in zip(names, truth_m, strict=True):
        base = np.argsort(np.linalg.norm(truth_m - position_m, axis=1))[1]
        solution = solve_baseline(
            peer.sources(observations(name)),
            peer.sources(observations(names[base])),
            truth_m[base],
            peer.sources(BROADCAST),
            Notes(),
            precise=peer.sources(FINAL) if final else (),
            antex=[source for file in ANTEX for source in peer.sources(file)],
            mask_deg=peer.BEST["final" if final else "european"]["mask_deg"],
        )
        errors_m.append(solution.position_m - position_m)
    return errors_m


def print_row(title, broadcast, final, theirs_m):
    penalty_mm = rms_mm(broadcast - final)
    theirs_mm = (peer.rms_mm(errors_m) if errors_m else np.nan for errors_m in theirs_m)
    figures = rms_mm(broadcast), rms_mm(final), penalty_mm, *theirs_mm
    print(f"{title:14}", *(f"{x:9.1f}" for x in figures), flush=True)
    return penalty_mm


def main(with_rtklib):
    print("3D RMS, mm     broadcast     final   penalty    RTKLIB broadcast, final")
    ours, theirs_m = ([], []), ([], [])
    for title, names in REGIONS.items():
        runs = region(names, BROADCAST), region(names, FINAL)
        errors_m = [
            rtklib_errors_m(names, runs[0].apriori.values, final=final) if with_rtklib else []
            for final in (False, True)
        ]
        print_row(title, *runs, errors_m)
        for kept, new in zip(
            (*ours, *theirs_m), (*([run] for run in runs), *errors_m), strict=True
        ):
            kept += new
    broadcast, final = map(stack, ours)
    penalty_mm, ratios = print_row("All", broadcast, final, theirs_m), error_over_sigma(broadcast)
    print_row("One network", one_network(BROADCAST), one_network(FINAL), ([], []))
    print(f"Targets: 14.5 and a penalty of 6. Error / sigma {ratios.round(2)} (1.5)")
    fixed, floating = float(broadcast.fixed_fraction.mean()), rms_mm(broadcast, "float_correction")
    print(f"Float {floating:.1f} mm; {fixed:.0%} fixed")
    return rms_mm(broadcast) <= 14.5 and penalty_mm <= 6 and ratios.max() <= 1.5


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-rtklib", action="store_true")
    sys.exit(0 if main(not parser.parse_args().without_rtklib) else 1)
