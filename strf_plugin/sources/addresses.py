"""Addresses: which are safe, where ``STRF_MIRROR`` puts them, and whose login they get."""

import ipaddress
import netrc
import os
import re
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit

from strf_plugin.errors import UsageError
from strf_plugin.sources.answers import Unavailable

_SAFE_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+=,@~ -]{0,199}")


def is_safe_name(name: str) -> bool:
    """Whether it names a visible file within a folder, on every platform."""
    return bool(_SAFE_NAME.fullmatch(name))


def host_of(url: str) -> str:
    """The host, with its port if it has one. A malformed address is `Unavailable`."""
    try:
        parts = urlsplit(url)
    except ValueError:
        raise Unavailable("not a valid address") from None
    host, path = parts.netloc.lower(), unquote(parts.path)
    is_plain = path.isprintable() and "\\" not in path and ".." not in path.split("/")
    if not (parts.scheme and is_plain and re.fullmatch(r"\w[\w.-]*(:\d{1,5})?", host)):
        raise Unavailable("not a valid address")
    return host


def file_name(url: str) -> str:
    """The archive's name of a file, which a few addresses give in their query."""
    parts = urlsplit(url)
    names = [unquote(parts.path.rpartition("/")[2]), unquote(parts.query.rpartition("=")[2])]
    safe = [name for name in names if is_safe_name(name)]
    return next((name for name in safe if "." in name), safe[0] if safe else "download")


def is_loopback(hostname: str) -> bool:
    try:
        return ipaddress.ip_address(hostname).is_loopback
    except ValueError:
        return hostname == "localhost"


class Mirror:
    """``STRF_MIRROR``: a folder, a server, or if it is not set, neither."""

    def __init__(self) -> None:
        self.setting = os.environ.get("STRF_MIRROR", "").strip()
        self.server = ""
        self.folder: Path | None = None
        if re.match(r"(?i)https?://[^/]", self.setting):
            self.server = self.setting.rstrip("/") + "/"
        elif self.setting.startswith("file://"):
            from urllib.request import url2pathname

            self.folder = Path(url2pathname(urlsplit(self.setting).path))
        elif "://" in self.setting:
            raise UsageError("STRF_MIRROR must be a folder, or an http or https address")
        elif self.setting:
            self.folder = Path(os.path.expanduser(self.setting))  # noqa: PTH111

    def address(self, url: str) -> str:
        """Where the request for ``url`` is sent."""
        host, parts = host_of(url), urlsplit(url)
        if not self.server:
            return url
        return f"{self.server}{host}{parts.path or '/'}" + f"?{parts.query}" * bool(parts.query)

    def redirected(self, url: str, location: str) -> str:
        """The archive's address that a redirect means. A mirror may name it in its own terms."""
        try:
            target, sent = urljoin(url, location), urljoin(self.address(url), location)
        except ValueError:
            raise Unavailable("a redirect to no valid address") from None
        scheme, rest = urlsplit(url).scheme, sent.removeprefix(self.server)
        if rest != sent and re.match(r"[\w-]+\.[\w.:-]+/", rest):
            return f"{scheme}://{rest}"
        if scheme == "https" and urlsplit(target).scheme != "https":
            raise Unavailable("a redirect to an address without TLS")
        return target


def netrc_login(hostname: str) -> tuple[str, str] | None:
    """The name and password for this very host. A ``default`` entry would go to every archive."""
    for name in [os.environ["NETRC"]] if "NETRC" in os.environ else ["~/.netrc", "~/_netrc"]:
        try:
            hosts = netrc.netrc(os.path.expanduser(name)).hosts  # noqa: PTH111
        except (OSError, ValueError, netrc.NetrcParseError):
            continue
        entry = hosts.get(hostname) if hostname != "default" else None
        return (entry[0], entry[2] or "") if entry else None
    return None


def has_login(hostname: str) -> bool:
    """Whether ``.netrc`` has this machine."""
    return netrc_login(hostname) is not None
