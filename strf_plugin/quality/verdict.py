"""The verdict on one station's data. docs/method/quality.md gives the source of each limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from strf_plugin.errors import Note

# Each pair holds the limits of good and of fair data.
COMPLETENESS = 0.95, 0.70
"""Our own."""

TRACKED_FRACTION = 0.90, 0.70
"""Our own. A horizon that is hidden to 15 degrees all round costs a little more than a tenth."""

LOSSES_PER_THOUSAND = 10.0, 100.0
"""For 1000 observations of 30 s. Two thirds of the IGS's stations have under 10 slips; the second
limit, at which the mean arc lasts five minutes, is our own."""

WORST_SHARE = 0.2
"""Of the satellites, this share with most losses is not judged: a faulty or low satellite is no
fault of the station."""

MULTIPATH_M = 1.0, 3.0
"""Our own. The first is twice the MP1 that two thirds of the IGS's stations stay under."""

SATELLITES = 5, 4
"""Four give a position, and a fifth checks it."""

PDOP = 6.0
"""Our own."""

ROTI_TECU_MIN = 0.5
"""Our own. At this rate the L1 phase changes unforeseeably by 4 cm in 30 s."""

FEWEST_EPOCHS = 10
"""Fewer show neither slips nor multipath."""

FEWEST_LOSSES = 5
"""Fewer are chance, however short the file is."""

_FAULTS = {
    "file-truncated": "fair",
    "file-damaged": "fair",
    "file-unreadable": "fair",
    "records-conflict": "fair",
    "phase-against-code": "fair",
    "header-position-wrong": "fair",
    "antenna-uncalibrated": "fair",
    "code-misfit": "poor",
}
"""The warnings that lower the verdict. Their own text is the reason."""


@dataclass(frozen=True)
class Evidence:
    """What is judged. NaN stands for what could not be measured, and passes."""

    epochs: int
    completeness: float
    has_code: bool
    has_phase: bool
    satellites: float
    losses: int
    """Slips and short interruptions."""
    tracked_s: float
    """The time for which there are phases, summed over the satellites."""
    signal: str
    multipath_m: float
    roti_tecu_min: float
    system: str = ""
    tracked_fraction: float = float("nan")
    pdop: float = float("nan")


def judge(evidence: Evidence, findings: Sequence[Note]) -> tuple[str, list[str]]:
    """``good``, ``fair`` or ``poor``, and the reasons, the gravest first."""
    reasons = list(_reasons(evidence))
    reasons += [
        (_FAULTS[note.code], note.text)
        for note in findings
        if note.level == "warning" and note.code in _FAULTS
    ]
    reasons.sort(key=lambda reason: reason[0] != "poor")
    return reasons[0][0] if reasons else "good", [text for _, text in reasons]


def _reasons(data: Evidence) -> Iterator[tuple[str, str]]:
    def grade(is_poor: bool) -> str:
        return "poor" if is_poor else "fair"

    if not (data.has_code and data.has_phase):
        text = (
            f"There is no {'carrier phase' if data.has_code else 'code'}, so no precise "
            "position can be computed. Log and convert both code and phase."
        )
        yield "poor", text
    if data.epochs < FEWEST_EPOCHS:
        epochs = "is only one epoch" if data.epochs == 1 else f"are only {data.epochs} epochs"
        yield (
            grade(data.epochs == 1),
            f"There {epochs}, too few to show slips or multipath. Give a longer file.",
        )
    if data.completeness < COMPLETENESS[0]:
        yield (
            grade(data.completeness < COMPLETENESS[1]),
            (
                f"Only {data.completeness:.1%} of the expected epochs are there; good data have "
                f"{COMPLETENESS[0]:.0%}. Check the power, the storage and the data link."
            ),
        )
    if data.satellites < SATELLITES[0]:
        yield (
            grade(data.satellites < SATELLITES[1]),
            (
                f"The usual number of satellites is {data.satellites:.0f}, and a checked position "
                f"needs {SATELLITES[0]}. Track more systems, or find a more open place."
            ),
        )
    elif data.pdop > PDOP:
        yield (
            "fair",
            (
                f"The median PDOP is {data.pdop:.1f}; good data have under {PDOP:g}. Track more "
                "systems, or find a more open place."
            ),
        )
    if data.tracked_fraction < TRACKED_FRACTION[0]:
        yield (
            grade(data.tracked_fraction < TRACKED_FRACTION[1]),
            (
                f"Even of the best tracked system, {data.system}, only "
                f"{data.tracked_fraction:.0%} of "
                f"the satellites above the mask are there; good data have "
                f"{TRACKED_FRACTION[0]:.0%}. "
                "Look for obstructions in the sky plot, and check the receiver's own mask."
            ),
        )
    rate = 1000 * 30 * data.losses / data.tracked_s if data.tracked_s else 0.0
    if data.losses >= FEWEST_LOSSES and rate > LOSSES_PER_THOUSAND[0]:
        yield (
            grade(rate > LOSSES_PER_THOUSAND[1]),
            (
                f"A usual satellite's phase slips or is interrupted every {500 / rate:.2g} "
                "minutes; in good "
                f"data it lasts over {500 / LOSSES_PER_THOUSAND[0]:.0f}. Keep away from trees and "
                "transmitters, check the antenna cable, and observe for longer."
            ),
        )
    if data.multipath_m > MULTIPATH_M[0]:
        yield (
            grade(data.multipath_m > MULTIPATH_M[1]),
            (
                f"The code multipath of {data.signal} is {data.multipath_m:.2f} m; good data have "
                f"under {MULTIPATH_M[0]:g} m. Keep away from walls, metal and water, use a ground "
                "plane, and observe for longer."
            ),
        )
    # Phases that are as bad as this say more about the receiver than about the ionosphere.
    is_sound = not (rate > LOSSES_PER_THOUSAND[1] or data.multipath_m > MULTIPATH_M[1])
    if is_sound and data.roti_tecu_min > ROTI_TECU_MIN:
        yield (
            "fair",
            (
                f"The ionosphere is disturbed: ROTI reaches {data.roti_tecu_min:.2f} TECU/min, and "
                f"under {ROTI_TECU_MIN:g} is quiet. Short occupations may not fix; "
                "observe for longer, "
                "or use a nearer base."
            ),
        )
