"""One clock series from the windows' own: one reference, and no step where the phases go on.

Each unbroken segment at a window's end gets a shift x. Least squares weighs x = 0, the level of
its code, against x' − x = the step that the overlap shows to the next window. So the steps all but
vanish, and their errors cannot add up: over some tens of windows the code holds the level.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import solve_banded

from strf_plugin.arrays import Floats, Times
from strf_plugin.timing.clock_ends import Ends, WindowClocks

STEP_SIGMA_S = 15e-12
"""The error of a clock's change across a boundary: some millimetres of phase and troposphere."""

LARGEST_STEP_SIGMAS = 6.0
"""Code levels that differ by more show that a delay changed, which must not be smoothed over."""

JOINED, FIRST, UNRECORDED = "joined", "first window", "solved without overlap"


def join_windows(
    rows: Sequence[Mapping[str, Any]], time: Times, window_s: int, *, join: bool = True
) -> list[dict[str, Any]]:
    """For each row of a series, the values that depend on the other windows."""
    windows = [
        WindowClocks.from_json(text) if (text := row.get("clock_ends")) else None for row in rows
    ]
    references = _references(windows) if join else [w.reference if w else "" for w in windows]
    ends = [w.against.get(name) if w else None for w, name in zip(windows, references, strict=True)]
    solved = [k for k, row in enumerate(rows) if row["status"] == "solved"]
    found: list[dict[str, Any]] = [{} for _ in rows]
    sigmas_s, steps_s, heads = list[float](), list[float](), {}
    for k in solved:
        step_s, own = np.nan, ends[k]
        if k == solved[0]:
            verdict = FIRST
        elif time[k] - time[k - 1] > np.timedelta64(window_s, "s"):
            verdict = "after a gap"
        elif not found[k - 1]:
            verdict = "after a failed window"
        elif not join:
            verdict = "own level"
        elif not (windows[k - 1] and windows[k]):
            verdict = UNRECORDED
        elif references[k - 1] != references[k]:
            verdict = "other reference"
        else:
            verdict, step_s = _step(ends[k - 1], own)
        found[k] = {"clock_join": verdict}
        if own:
            heads[k] = len(sigmas_s), own
            sigmas_s += [own.head.sigma_s] + [own.tail.sigma_s] * (own.breaks > 0)
            steps_s += [step_s] + [np.nan] * (own.breaks > 0)
    shifts_s = fit_shifts_s(np.array(sigmas_s), np.array(steps_s))
    for k, (head, own) in heads.items():
        head_s, tail_s = shifts_s[head], shifts_s[head + (own.breaks > 0)]
        mean_shift_s = head_s * own.head.share + tail_s * own.tail.share * (own.breaks > 0)
        found[k] |= {
            "reference": references[k],
            "mean_clock_offset": own.mean_s + mean_shift_s,
            "mean_clock_sigma": own.mean_sigma_s,
            "clock_shift_start": head_s,
            "clock_shift_end": tail_s,
            "clock_calibrated": own.delay_s is not None,
            "clock_break_count": own.breaks,
        }
    return found


def fit_shifts_s(sigmas_s: Floats, steps_s: Floats) -> Floats:
    """``steps_s`` is each shift minus the one before as observed, or NaN at a break."""
    if np.isnan(steps_s).all():
        return np.zeros(len(steps_s))
    tie, step_s = np.isfinite(steps_s).astype(float), np.nan_to_num(steps_s)
    # A mobile that is its own reference has a sigma of zero.
    level = (STEP_SIGMA_S / np.maximum(sigmas_s, STEP_SIGMA_S)) ** 2
    next_tie = np.r_[tie[1:], 0]
    normal = np.array([-tie, level + tie + next_tie, -next_tie])
    return solve_banded((1, 1), normal, step_s - np.r_[step_s[1:], 0])


def _step(earlier: Ends | None, later: Ends | None) -> tuple[str, float]:
    if not (earlier and later and later.before and later.before[0] == earlier.last[0]):
        return "no unbroken phase", np.nan
    if earlier.signals != later.signals:
        return "other signals", np.nan
    if earlier.delay_s != later.delay_s:
        return "other calibration", np.nan
    step_s = earlier.last[1] - later.before[1]
    if abs(step_s) > LARGEST_STEP_SIGMAS * np.hypot(earlier.tail.sigma_s, later.head.sigma_s):
        return "step of the code", np.nan
    return JOINED, step_s


def _references(windows: Sequence[WindowClocks | None]) -> list[str]:
    """Of the windows' references the one that was asked for, else that in most windows, for each
    window that has its clock."""
    present = [window for window in windows if window]
    named = Counter(window.reference for window in present if window.is_named)
    chosen = Counter(window.reference for window in present)
    held = Counter(name for window in present for name in window.against)
    order = sorted(chosen, key=lambda name: (-named[name], -held[name], -chosen[name], name))
    return [
        next((name for name in order if name in window.against), window.reference) if window else ""
        for window in windows
    ]
