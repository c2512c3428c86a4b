"""Time tags that are off the measurements, as after a converter rounded them.

An offset of 0.1 ms changes each range by up to 8 cm, in proportion to its rate. In an hour or less
that looks much like a shift of the station to the east or west, and wrong integers then fit.
"""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.estimation.priors import TIME_TAG_SIGMA_MS
from strf_plugin.estimation.state import Adjustment
from strf_plugin.log import log

MOBILE_SIGMAS, FIDUCIAL_SIGMAS = 3.0, 4.5
"""The mobile's offset goes into the result in full, so it is estimated on less evidence."""

HINT_SIGMAS, PROOF_SIGMAS = 2.0, 6.0
"""From the first on, the mobile's offset is tried; it is kept if integers then give the second."""

SMALLEST_OFFSET_MS = 0.02
"""This moves a station by a centimetre. Errors of the other models mimic less."""

LEAST_REDUNDANCY = 1e-10
"""Where the data lower the prior's variance by a smaller share, they say nothing of an offset."""


@dataclass(frozen=True)
class TagOffsets:
    """For each station, the offset that the data give if its prior is let go, in milliseconds."""

    offset_ms: Floats
    sigma_ms: Floats

    @classmethod
    def of(cls, adjustment: Adjustment) -> "TagOffsets":
        index, solution = adjustment.sample.parameters.time_tag, adjustment.solution
        variance = np.diag(solution.factorisation.covariance(index))
        redundancy = np.maximum(1 - variance / TIME_TAG_SIGMA_MS**2, LEAST_REDUNDANCY)
        redundancy[adjustment.loose_tags] = 1
        return cls(solution.estimate[index] / redundancy, np.sqrt(variance / redundancy))

    def evidence(self, mobiles: list[int]) -> Floats:
        """Each offset in its sigmas; zero where it is too small or too unsure to count."""
        sigmas = np.abs(self.offset_ms) / self.sigma_ms
        limit = np.where(np.isin(np.arange(len(sigmas)), mobiles), MOBILE_SIGMAS, FIDUCIAL_SIGMAS)
        return sigmas * ((sigmas > limit) & (np.abs(self.offset_ms) > SMALLEST_OFFSET_MS))


def doubted_tags(adjustment: Adjustment) -> Floats:
    """For each station the evidence, in sigmas, of an offset that is not yet estimated."""
    return TagOffsets.of(adjustment).evidence(adjustment.mobile_stations) * ~adjustment.loose_tags


def free_worst_tags(adjustment: Adjustment) -> bool:
    """Estimate the clearest offset from now on."""
    mobile, sigmas = adjustment.mobile_stations[0], doubted_tags(adjustment)
    log.info(
        "A station's time tags are off by %.1f sigmas, and their offset is freed", sigmas.max()
    )
    # Two stations show only the difference of their offsets.
    adjustment.loose_tags[mobile if len(sigmas) == 2 and sigmas[mobile] else sigmas.argmax()] = True
    return True


def hold_sound_tags(adjustment: Adjustment) -> bool:
    """Outliers can suggest an offset that is gone once they have lost their weight."""
    loose = np.flatnonzero(adjustment.loose_tags).tolist()
    sound = loose and list(set(loose) - set(_standing_out(adjustment, loose, HINT_SIGMAS)))
    adjustment.loose_tags[sound] = False
    return bool(sound)


def hinted_mobiles(adjustment: Adjustment) -> list[int]:
    """Those for which the float solution suggests an offset that it cannot prove."""
    held = [r for r in adjustment.mobile_stations if not adjustment.loose_tags[r]]
    return _standing_out(adjustment, held, HINT_SIGMAS)


def proven_mobiles(adjustment: Adjustment, hinted: list[int]) -> list[int]:
    return _standing_out(adjustment, hinted, PROOF_SIGMAS)


def _standing_out(adjustment: Adjustment, stations: list[int], sigmas: float) -> list[int]:
    found = TagOffsets.of(adjustment)
    least_ms = np.maximum(sigmas * found.sigma_ms, SMALLEST_OFFSET_MS)
    return [r for r in stations if abs(found.offset_ms[r]) > least_ms[r]]


def report_tags(adjustment: Adjustment, notes: Notes) -> None:
    if not adjustment.loose_tags.any():
        return
    names, found = adjustment.network.names, TagOffsets.of(adjustment)
    for r in np.flatnonzero(adjustment.loose_tags):
        other = f", or those of {names[1 - r]} the other way" if len(names) == 2 else ""
        notes.warn(
            f"The time tags of {names[r]} seem {found.offset_ms[r]:+.3f} ± {found.sigma_ms[r]:.3f} "
            f"ms off its measurements{other}, as after rounding. The offset is estimated, which "
            "widens the sigmas; if you can, convert the receiver's log again without rounding.",
            code="time-tags-off",
            station=names[r],
        )
