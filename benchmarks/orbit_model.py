"""The orbit error model against final orbits: the table of docs/method/orbits.md.

Run from the project's root: python -m benchmarks.orbit_model [DATA_FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

from tests.orbits.truth import DAYS, broadcast_and_final, compare_passes, rms, times

GROUPS = {
    "GPS": ("G01", "G32"),
    "GLONASS": ("R01", "R27"),
    "Galileo": ("E01", "E36"),
    "BeiDou-2 medium and inclined": ("C06", "C18"),
    "BeiDou-3": ("C19", "C58"),
    "BeiDou geostationary": ("C01", "C05"),
}


def main(data: Path) -> None:
    print("| Day | Satellites | Arcs | Broadcast | Smoothed | Left | RMS of p |")
    print("|---|---|---|---|---|---|---|")
    for folder, day in DAYS.items():
        _, passes = compare_passes(*broadcast_and_final(data / folder), times(day, 23.8))
        for group, (first, last) in GROUPS.items():
            if own := [p for p in passes if first <= p.sv <= last]:
                errors_cm = (
                    100 * rms(np.concatenate([getattr(p, name) for p in own]), axis=0)
                    for name in ("broadcast_m", "smoothed_m", "left_m")
                )
                cells = [" / ".join(f"{v:.{int(v < 10)}f}" for v in cm) for cm in errors_cm]
                size = f"{rms([p.parameters for p in own]):.2f}"
                print("|", " | ".join([day, group, str(len(own)), *cells, size]), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"))
