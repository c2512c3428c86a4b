"""What an address answered."""

from dataclasses import dataclass

from strf_plugin.errors import StrfError


class Unavailable(StrfError):
    """One address failed. The message is the short answer: "404", "a login page", "cut short"."""

    code = "download-failed"


class Missing(Unavailable):
    """The archive works, and says that it has no such file or folder."""


class Unreachable(Unavailable):
    """The host cannot be reached, so its other addresses are not worth a try."""


class Busy(Unavailable):
    """A fault that may be over in a moment, or after the ``wait_s`` that the server asks for."""

    def __init__(self, answer: str, wait_s: float = 0.0) -> None:
        super().__init__(answer)
        self.wait_s = wait_s


class Interrupted(Busy):
    """The connection broke during the transfer, which says nothing about the host's load."""


class Stalled(Unavailable):
    """The transfer stopped or trickled. Another source is quicker than another try."""


@dataclass(frozen=True)
class Attempt:
    """An address that was asked for, and its short answer."""

    url: str
    answer: str
    is_ok: bool = False
