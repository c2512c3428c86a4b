"""Overlapping Allan, modified Allan and time deviation, from time differences with gaps.

With d_i = x_{i+2m} − 2 x_{i+m} + x_i and τ = m τ0:

    ADEV² = ⟨d_i²⟩ / 2τ²     MDEV² = ⟨(mean of m successive d_i)²⟩ / 2τ²     TDEV = τ MDEV / √3

A term that touches a gap or spans a break is left out; nothing is filled in.
"""

import numpy as np

from strf_plugin.arrays import Floats, Integers, rms


def deviations(
    phase_s: Floats, step_s: float, lag: int, stretch: Floats | None = None
) -> tuple[Floats, Floats, Floats, Integers]:
    """ADEV, MDEV, TDEV in seconds and the number of ADEV's terms, at τ = ``lag`` × ``step_s``.

    ``phase_s`` is evenly spaced along its first axis, with NaN in the gaps. ``stretch`` counts the
    breaks up to each of its values.
    """
    tau_s = lag * step_s
    change_s = phase_s[lag:] - phase_s[:-lag]
    bend_s = change_s[lag:] - change_s[:-lag]
    if stretch is not None:
        bend_s[stretch[2 * lag :] != stretch[: -2 * lag]] = np.nan
    gaps = _moving_sum(np.isnan(bend_s), lag)
    mean_bend_s = np.where(gaps == 0, _moving_sum(np.nan_to_num(bend_s), lag) / lag, np.nan)
    allan, modified = (rms(values) / (np.sqrt(2) * tau_s) for values in (bend_s, mean_bend_s))
    return allan, modified, tau_s * modified / np.sqrt(3), np.isfinite(bend_s).sum(axis=0)


def _moving_sum(values: np.ndarray, length: int) -> np.ndarray:
    total = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
    return total[length:] - total[:-length]
