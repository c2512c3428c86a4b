"""The names in an archive's folder, from HTML or from the pages of an S3 bucket."""

import re
from collections.abc import Callable
from html import unescape
from html.parser import HTMLParser
from typing import Literal, TypeAlias
from urllib.parse import quote, unquote, urlencode, urljoin, urlsplit

from strf_plugin.formats.source import decode_text
from strf_plugin.sources.addresses import host_of, is_safe_name
from strf_plugin.sources.answers import Missing, Unavailable
from strf_plugin.sources.content import is_login_page

Style: TypeAlias = Literal["html", "s3"]

MAX_PAGES = 50
"""Of 1,000 names each. The largest folder of a day has about 5,000."""

_S3_HOST = re.compile(r".+\.s3([.-][\w.-]+)?\.amazonaws\.com")


def read_listing(
    folder_url: str, get: Callable[[str], bytes], style: Style | None = None
) -> dict[str, str]:
    """Each name and its address. ``folder_url`` ends with a slash, as the names of folders do."""
    if style == "s3" or (style is None and _S3_HOST.fullmatch(host_of(folder_url))):
        names = _bucket_names(folder_url, get)
        # A plain web server that mirrors a bucket lists its folders as it does any others.
        if names is not None:
            return addresses_of(names, folder_url)
    return _page_links(get(folder_url), folder_url)


def addresses_of(names: list[str], folder_url: str) -> dict[str, str]:
    return {n: folder_url + quote(n) for n in sorted(names) if is_safe_name(n.removesuffix("/"))}


def _bucket_names(folder_url: str, get: Callable[[str], bytes]) -> list[str] | None:
    prefix = unquote(urlsplit(folder_url).path[1:])
    query, names = {"list-type": "2", "prefix": prefix, "delimiter": "/"}, []
    for page_number in range(MAX_PAGES):
        try:
            page = decode_text(get(urljoin(folder_url, f"/?{urlencode(query, quote_via=quote)}")))
        except Missing:
            page = ""
        if not page_number and "<ListBucketResult" not in page:
            return None
        if "</ListBucketResult>" not in page:
            raise Unavailable("cut short")
        keys = _texts("Key", page) + _texts("Prefix", page)
        names += [key.removeprefix(prefix) for key in keys if key.startswith(prefix)]
        if _texts("IsTruncated", page) != ["true"]:
            return names
        token = "".join(_texts("NextContinuationToken", page))
        if not token or token == query.get("continuation-token"):
            break
        query["continuation-token"] = token
    raise Unavailable("a listing without end")


def _texts(tag: str, page: str) -> list[str]:
    """No XML parser is needed for these flat elements, and so no entity is ever expanded."""
    return [unescape(text) for text in re.findall(f"<{tag}>([^<]*)</{tag}>", page)]


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.links: list[list[str]] = []
        self._is_open = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "a":
            self.links.append([dict(attrs).get("href") or "", ""])
            self._is_open = True

    def handle_endtag(self, tag: str) -> None:
        self._is_open &= tag != "a"

    def handle_data(self, data: str) -> None:
        if self._is_open:
            self.links[-1][1] += data


def _page_links(page: bytes, folder_url: str) -> dict[str, str]:
    # A listing of CDDIS is set in the pages of its site, which may offer a login too.
    if is_login_page(page) and b"archiveItemText" not in page:
        raise Unavailable("a login page")
    text, parser = decode_text(page), _Links()
    if re.search("(?i)<html", text) and not re.search("(?i)</(?:html|body)>", text):
        raise Unavailable("cut short")
    try:
        parser.feed(text)
    except AssertionError:  # html.parser's answer to a malformed declaration
        raise Unavailable("not a listing") from None
    entries = (_entry(href.strip(), label.strip(), folder_url) for href, label in parser.links)
    found = dict(sorted(entry for entry in entries if entry))
    if not found and not re.search("(?i)index of|directory listing|parent directory", text):
        raise Unavailable("not a listing")
    return found


def _entry(href: str, label: str, folder_url: str) -> tuple[str, str] | None:
    """The name is taken from the link, since Apache and nginx shorten a long label."""
    try:
        url = urljoin(folder_url, href)
        place = host_of(url) + unquote(urlsplit(url).path)
    except (ValueError, Unavailable):
        return None
    folder = host_of(folder_url) + unquote(urlsplit(folder_url).path)
    parent, _, bare = place.removesuffix("/").rpartition("/")
    name = bare + "/" * place.endswith("/")
    if not is_safe_name(bare):
        return None
    if f"/{parent}/".endswith(f"/{folder}"):
        return name, folder_url + quote(name)
    # Some archives list files that another host holds.
    if label == name == bare and urlsplit(url).scheme in ("https", urlsplit(folder_url).scheme):
        return name, url
    return None
