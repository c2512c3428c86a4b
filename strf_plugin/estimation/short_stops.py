"""The weight of a stop of seconds, once its ambiguities are fixed.

Float ambiguities absorb the errors that last for a stop, so nothing shows their size, and the stop
is weighted as a small share of one epoch. Fixed residuals show which part of the errors lasts and
which averages out. The stop then weighs as much as one epoch, or more.
"""

import numpy as np

from strf_plugin.estimation.ambiguities.resolver import Fixes
from strf_plugin.estimation.state import Adjustment
from strf_plugin.estimation.weights import REJECT_SIGMAS
from strf_plugin.log import log

FIXED_SHARE = 0.5
"""A stop counts as fixed if this share of its phases belongs to fixed ambiguities."""


def weigh_short_stops(adjustment: Adjustment) -> None:
    """Solve again, with the weights that the residuals give those short stops that are fixed."""
    sample, fixes, noise = adjustment.sample, adjustment.fixes, adjustment.noise
    rows, short_stop = sample.equations, adjustment.settings.sessions.short_stop + 1
    stop = short_stop[rows.epoch] * noise.is_phase
    is_fixed = np.isin(sample.parameters.ambiguity[noise.arc, 0], fixes.columns)
    share = np.bincount(stop, is_fixed)[stop] / np.bincount(stop)[stop]
    if not (chosen := (stop > 0) & (share > FIXED_SHARE)).any():
        return
    used = chosen & is_fixed & (np.abs(adjustment.standardised) < REJECT_SIGMAS)
    values, keys = (
        adjustment.standardised[used],
        np.column_stack([stop, noise.arc, rows.kind])[used],
    )
    group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    sums, squares, count = (np.bincount(group, one) for one in (values, values**2, None))
    pairs = count @ (count - 1)
    lasting = np.clip((sums**2 - squares).sum() / ((count - 1) @ squares), 0, 1) if pairs else 1.0
    log.info("%.0f%% of the variance of the phases lasts for a whole stop", 100 * lasting)
    epochs = np.bincount(short_stop[sample.epochs])[stop]
    variance = max(float(np.mean(values**2)) / adjustment.freedom(), 1.0) if len(values) else 1.0
    adjustment.stop_persistence = np.where(
        chosen, [variance * (1 + lasting * (epochs - 1)), epochs], np.nan
    )
    adjustment.fixes = Fixes.none()
    adjustment.solve()
    adjustment.constrain(fixes)
