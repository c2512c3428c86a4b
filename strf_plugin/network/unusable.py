"""What happens to a station that cannot be used."""

from strf_plugin.errors import Notes, SolutionError


class Unusable(Exception):
    """The reason why a station cannot be used, and the code of that reason."""

    def __init__(self, reason: str, *, code: str) -> None:
        super().__init__(reason)
        self.code = code

    def error(self, name: str) -> SolutionError:
        return SolutionError(f"{name} cannot be solved: {self}.", code=self.code, station=name)


def leave_out(name: str, reason: Unusable, is_mobile: bool, notes: Notes) -> None:
    """A fiducial is left out with a warning. For a mobile it is an error."""
    if is_mobile:
        raise reason.error(name)
    notes.warn(f"{name} is left out: {reason}.", code=reason.code, station=name)
