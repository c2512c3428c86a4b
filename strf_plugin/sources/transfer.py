"""One HTTP request: its redirects, login, proxy, time-outs and bounds."""

import gzip
import io
import ssl
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from email.utils import parsedate_to_datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3.exceptions
from requests.adapters import HTTPAdapter
from requests.auth import HTTPBasicAuth

from strf_plugin.sources.addresses import Mirror, file_name, is_loopback, netrc_login
from strf_plugin.sources.answers import (
    Busy,
    Interrupted,
    Missing,
    Stalled,
    Unavailable,
    Unreachable,
)

CONNECT_S = 8.0
"""Allows for three lost packets, even over a satellite link."""

SILENCE_S = 30.0
"""The longest wait for a byte. An archive may take many seconds to list a large folder."""

MIN_BYTES_PER_S = 2000
"""Over each `SILENCE_S`. At this rate one station's day would take half an hour."""

MAX_REDIRECTS = 10
"""The login at CDDIS takes four."""

_BUSY_STATUSES = (408, 429, 500, 502, 503, 504)
_GZIP = b"\x1f\x8b"


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """None, or requests would read the whole body of a redirect, however long."""


class Client:
    """Safe in threads, which share the connections and keep their own cookies."""

    def __init__(self, mirror: Mirror, closed: threading.Event) -> None:
        self._mirror, self._closed = mirror, closed
        self._adapter, self._local = HTTPAdapter(pool_connections=32), threading.local()

    def close(self) -> None:
        self._adapter.close()

    def get(
        self,
        url: str,
        max_bytes: int,
        progress: Callable[[str, int | None], AbstractContextManager[Any]] | None,
    ) -> bytes:
        name = file_name(url)
        try:
            for _ in range(MAX_REDIRECTS + 1):
                with self._request(self._mirror.address(url)) as response:
                    if response.is_redirect:
                        url = self._mirror.redirected(url, response.headers["Location"])
                        continue
                    _check_status(response)
                    size = response.raw.length_remaining
                    _check_size(size or 0, max_bytes)
                    with progress(name, size) if progress else nullcontext() as show:
                        data = self._body(response, max_bytes, show)
                    return _decoded(data, response.headers, name, max_bytes)
        except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
            raise _answer(error) from error
        raise Unavailable("too many redirects")

    def _request(self, address: str) -> requests.Response:
        parts = urlsplit(address)
        if parts.scheme not in ("http", "https"):
            raise Unavailable(f"{parts.scheme} is not supported")
        hostname = parts.hostname or ""
        is_local = is_loopback(hostname)
        login = netrc_login(hostname) if parts.scheme == "https" or is_local else None
        return self._session().get(
            address,
            # With no auth at all, requests would apply .netrc by its own, wider rules.
            auth=HTTPBasicAuth(*(s.encode() for s in login)) if login else lambda request: request,
            proxies={"no_proxy": hostname} if is_local else {},
            timeout=(CONNECT_S, SILENCE_S),
            allow_redirects=False,
            stream=True,
        )

    def _session(self) -> requests.Session:
        if not hasattr(self._local, "session"):
            session = self._local.session = _Session()
            session.headers.update({"User-Agent": _user_agent(), "Accept-Encoding": "gzip"})
            for scheme in ("http://", "https://"):
                session.mount(scheme, self._adapter)
        return self._local.session

    def _body(
        self, response: requests.Response, max_bytes: int, show: Callable[[int], None] | None
    ) -> bytes:
        body, since_s, since_bytes = io.BytesIO(), time.monotonic(), 0
        # read1 gives what has arrived, where read would wait for a trickle to fill the block.
        while block := response.raw.read1(1 << 16, decode_content=False):
            body.write(block)
            _check_size(body.tell(), max_bytes)
            if self._closed.is_set():
                raise Unavailable("cancelled")
            if (elapsed_s := time.monotonic() - since_s) > SILENCE_S:
                if body.tell() - since_bytes < MIN_BYTES_PER_S * elapsed_s:
                    raise Stalled("too slow")
                since_s, since_bytes = time.monotonic(), body.tell()
            if show:
                show(body.tell())
        if response.raw.length_remaining:
            raise Interrupted("cut short")
        return body.getvalue()


def _user_agent() -> str:
    try:
        return f"strf-plugin/{version('strf-plugin')} {requests.utils.default_user_agent()}"
    except PackageNotFoundError:
        return f"strf-plugin {requests.utils.default_user_agent()}"


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    if status in (404, 410):
        raise Missing(str(status))
    if status in _BUSY_STATUSES:
        raise Busy(str(status), _retry_after_s(response.headers.get("Retry-After", "")))
    if status != 200:
        raise Unavailable(f"{status}{', a login is needed' * (status == 401)}")


def _retry_after_s(text: str) -> float:
    try:
        return (
            int(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0


def _check_size(size_bytes: int, max_bytes: int) -> None:
    if size_bytes > max_bytes:
        raise Unavailable(f"larger than {max_bytes >> 20} MiB")


def _decoded(data: bytes, headers: Any, name: str, max_bytes: int) -> bytes:
    """Servers mark as gzip both what they packed for the transfer, and a .gz file as it is."""
    if "gzip" not in headers.get("Content-Encoding", "").lower() or not data.startswith(_GZIP):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            if name.lower().endswith(".gz") and not file.peek(2).startswith(_GZIP):
                return data
            inner = file.read(max_bytes + 1)
    except (EOFError, OSError, zlib.error):
        raise Unavailable("cut short") from None
    _check_size(len(inner), max_bytes)
    return inner


def _is_of_certificate(error: BaseException | None) -> bool:
    """requests and urllib3 each wrap the error of the TLS library in one of their own."""
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__context__
    return error is not None


def _answer(error: Exception) -> Unavailable:
    if isinstance(error, requests.exceptions.SSLError):
        is_certificate = _is_of_certificate(error)
        return Unreachable("a TLS certificate that is not trusted" if is_certificate else "no TLS")
    if isinstance(error, requests.exceptions.ProxyError):
        return Unreachable("no connection through the proxy")
    if error.args and isinstance(error.args[0], urllib3.exceptions.MaxRetryError):
        return Unreachable("no connection")
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return Stalled("timed out")
    if isinstance(error, ValueError):
        return Unavailable("not a valid address or answer")
    if isinstance(error, requests.RequestException | urllib3.exceptions.HTTPError):
        return Interrupted("cut short")
    return Unreachable(str(error))
