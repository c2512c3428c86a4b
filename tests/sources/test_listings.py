from urllib.parse import parse_qs, urlsplit

import pytest

from strf_plugin.sources.answers import Unavailable
from strf_plugin.sources.listings import read_listing

FOLDER = "https://a.example/pub/001/"
BUCKET = "https://b.s3.amazonaws.com/pub/001/"


def test_html_gives_the_folders_own_files_and_no_path():
    page = b"""<html><a href="?C=N;O=D">Name</a><a href="/pub/">Parent Directory</a>
    <a href="../">../</a><a href="long_name.gz">long_na..&gt;</a><A HREF='/pub/001/b%2B.Z'>b</A>
    <a class="archiveItemText" id="c.gz" href="c.gz">c.gz</a><a href="/a.example/pub/001/d">d</a>
    <input type="password">
    <a href="sub/">sub/</a><a href="..%2f..%2fx">x</a><a href="a%5Cb">a</a><a href=".record.json">
    <a href="https://c.example/e.gz">e.gz</a><a href="http://c.example/f.gz">f.gz</a>
    <a href="https://c.example/help">Help</a><a href="http://[">?</a></html>"""
    own = {name: FOLDER + name for name in ("long_name.gz", "c.gz", "d", "sub/")}
    others = {"b+.Z": FOLDER + "b%2B.Z", "e.gz": "https://c.example/e.gz"}
    assert read_listing(FOLDER, lambda _: page) == own | others


@pytest.mark.parametrize(
    ("page", "answer"),
    [
        (b'<html><title>Earthdata Login</title><a href="a">a</a></html>', "a login page"),
        (b'<html><a href="a.gz">a.gz</a><a hr', "cut short"),
        (b"<html>Down for maintenance</html>", "not a listing"),
    ],
)
def test_another_page_is_no_listing(page, answer):
    with pytest.raises(Unavailable, match=answer):
        read_listing(FOLDER, lambda _: page)


def bucket_page(key, token=""):
    return (
        f"<ListBucketResult><Prefix>pub/001/</Prefix><Contents><Key>pub/001/{key}</Key></Contents>"
        f"<IsTruncated>{str(bool(token)).lower()}</IsTruncated>"
        f"<NextContinuationToken>{token}</NextContinuationToken></ListBucketResult>"
    ).encode()


@pytest.mark.parametrize(("folder", "style"), [(BUCKET, None), (FOLDER, "s3")])
def test_a_bucket_is_read_page_by_page(folder, style):
    pages = {"": bucket_page("a", "1/+="), "1/+=": bucket_page("../x", "2"), "2": bucket_page("b")}

    def get(url):
        query = parse_qs(urlsplit(url).query)
        assert (urlsplit(url).path, query["prefix"]) == ("/", ["pub/001/"])
        return pages[query.get("continuation-token", [""])[0]]

    assert read_listing(folder, get, style) == {"a": folder + "a", "b": folder + "b"}


def test_a_bucket_without_end_is_given_up():
    with pytest.raises(Unavailable, match="without end"):
        read_listing(BUCKET, lambda url: bucket_page("a", str(hash(url))))


def test_a_plain_server_may_mirror_a_bucket():
    assert read_listing(BUCKET, lambda _: b'<a href="a">a</a>') == {"a": BUCKET + "a"}
