"""How much clock links improve the height, on the simulated network of the paper.

    python -m benchmarks.links [SEEDS]

For each seed, two hours of GPS are solved without links, and with links of two qualities whose
hardware delays are estimated or given. The table has the RMS over the seeds.
"""

import sys
import tempfile
import warnings
from collections import defaultdict

import numpy as np

import strf_plugin as strf
from strf_plugin.models.spherical import spherical_axes

LINK_SIGMAS_S = (1e-10, 1e-11)
ORBITS = ("relaxed", "free")


def solutions(seed):
    for sigma_s in LINK_SIGMAS_S:
        with tempfile.TemporaryDirectory() as folder:
            made = strf.simulate(
                folder, seed=seed, hours=2, systems="G", links=True, link_sigma=sigma_s
            )
            linked = [path for path in made.files if path.suffix != ".json"]
            title = f"{sigma_s * 1e9:g} ns, delays"
            cases = {
                f"{title} estimated": (linked, None),
                f"{title} given": (linked, made.truth["link_delays"]),
            }
            if sigma_s == LINK_SIGMAS_S[0]:
                cases = {"none": ([p for p in linked if p.name != "links.csv"], None)} | cases
            for orbits in ORBITS:
                for name, (inputs, delays) in cases.items():
                    result = strf.solve(inputs, orbits=orbits, link_delay=delays)
                    yield (orbits, name), result, made.truth


def main(seeds):
    warnings.filterwarnings("ignore", "The position is good to")
    found = defaultdict(list)
    for seed in range(seeds):
        for case, result, truth in solutions(seed):
            up = spherical_axes(truth["position"])[0]
            error_m = up @ (result["position"].values - truth["position"])
            found[case].append((error_m, float(result["sigma"][0])))
    print(f"{'orbits':8} {'links':26} height error  height sigma  (mm, {seeds} seeds)")
    for (orbits, name), values in sorted(found.items(), key=lambda item: ORBITS.index(item[0][0])):
        error_mm, sigma_mm = 1e3 * np.sqrt(np.mean(np.square(values), axis=0))
        print(f"{orbits:8} {name:26} {error_mm:12.1f} {sigma_mm:13.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
