"""The days and hours whose files a span of time needs."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

GPS_EPOCH = datetime(1980, 1, 6)
HOUR, DAY, WEEK = timedelta(hours=1), timedelta(days=1), timedelta(weeks=1)

EDGE = timedelta(minutes=1)
"""Many files end with the first epoch of the next hour or day, which is not worth a download."""

NEAR_MIDNIGHT = 2 * HOUR
"""A broadcast ephemeris serves this long either side of its epoch, and the interpolation of
precise orbits reaches as far."""


def as_datetime(time: np.datetime64) -> datetime:
    return np.asarray(time, "datetime64[us]").item()


def floor(time: datetime, step: timedelta) -> datetime:
    """Weeks start on Sunday, as those of GPS do."""
    return time - (time - GPS_EPOCH) % step


@dataclass(frozen=True)
class Span:
    first: datetime
    last: datetime

    @classmethod
    def of(cls, first: np.datetime64, last: np.datetime64) -> "Span":
        return cls(as_datetime(first), as_datetime(last))

    def starts(self, step: timedelta) -> list[datetime]:
        """Of the days or hours that it touches."""
        edge = min(EDGE, (self.last - self.first) / 10)
        first, last = floor(self.first + edge, step), floor(self.last - edge, step)
        return [first + k * step for k in range((last - first) // step + 1)]

    def hours_of(self, day: datetime) -> list[datetime]:
        return [hour for hour in self.starts(HOUR) if floor(hour, DAY) == day]

    def neighbours(self, now: datetime) -> list[datetime]:
        """The days before and after that it comes close to, if they have begun."""
        days = self.starts(DAY)
        near = (floor(self.first - NEAR_MIDNIGHT, DAY), floor(self.last + NEAR_MIDNIGHT, DAY))
        return [day for day in near if day not in days and day < now]
