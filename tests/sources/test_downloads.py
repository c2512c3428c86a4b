"""Transfers and the cache, against a server on loopback that plays each fault."""

import gzip
import multiprocessing
import os
import shutil
import socket
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from pytest_httpserver import HTTPServer
from werkzeug import Response

from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats.kinds import Kind
from strf_plugin.sources import downloads, hosts, transfer
from strf_plugin.sources.cache import cache_folder
from strf_plugin.sources.downloads import Downloader, Unavailable, has_login
from strf_plugin.workflows.cache import cache

SINEX = b"%=SNX 2.02\n" + b"* simulated\n" * 50 + b"%ENDSNX\n"
PACKED = gzip.compress(SINEX)
LOGIN = b'<!DOCTYPE html><html><body><input type="password"></body></html>'
FOLDER = "https://a.example/pub/"
URL, PATH = FOLDER + "x.snx.gz", "/a.example/pub/x.snx.gz"


@contextmanager
def serving(**options):
    server = HTTPServer("127.0.0.1", threaded=True, **options)
    server.thread_target = lambda: server.server.serve_forever(poll_interval=0.005)
    with server:
        yield server


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(hosts, "BACK_OFF_S", (0.0, 0.0))
    with serving() as server:
        monkeypatch.setenv("STRF_MIRROR", server.url_for("/"))
        yield server


def fetch(url=URL, max_age_s=None, notes=None, progress=None):
    with Downloader(notes or Notes(), progress) as downloader:
        return downloader.file(url, [Kind.SINEX], max_age_s=max_age_s)


def answer(url=URL):
    with pytest.raises(Unavailable) as caught:
        fetch(url)
    return str(caught.value)


def cached():
    return [path for path in cache_folder().rglob("*") if path.is_file()]


def go_offline(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as closed:
        monkeypatch.setenv("STRF_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")


def test_a_final_file_is_fetched_once_under_its_own_name(server):
    server.expect_request(PATH).respond_with_data(PACKED)
    seen = []

    @contextmanager
    def progress(name, size):
        yield lambda done: seen.append((name, done, size))

    first, second = fetch(progress=progress), fetch()
    assert (first.from_cache, second.from_cache, len(server.log)) == (False, True, 1)
    assert (second.path.name, second.path.read_bytes()) == ("x.snx.gz", PACKED)
    assert seen[-1] == ("x.snx.gz", len(PACKED), len(PACKED))
    assert server.log[0][0].headers["User-Agent"].startswith("strf-plugin")


def test_a_growing_file_expires_and_is_never_taken_as_final(server):
    server.expect_request(PATH).respond_with_data(PACKED)
    found = [fetch(max_age_s=age).from_cache for age in (60, 60, 0, None, None)]
    assert found == [False, True, False, False, True]


def test_a_miss_is_remembered_for_a_while(server, monkeypatch):
    server.expect_request(PATH).respond_with_data("", 404)
    assert (answer(), answer(), len(server.log)) == ("404", "404", 1)
    monkeypatch.setattr(downloads, "MISS_S", 0)
    assert (answer(), len(server.log)) == ("404", 2)


def test_without_a_network_expired_copies_serve_with_one_warning(server, monkeypatch):
    urls = [FOLDER + name for name in ("1.snx", "2.snx")]
    for url in urls:
        server.expect_request(url.removeprefix("https:/")).respond_with_data(SINEX)
        fetch(url, 60)
    go_offline(monkeypatch)
    tries, get, notes = [], transfer.Client.get, Notes()
    monkeypatch.setattr(transfer.Client, "get", lambda *a: tries.append(a) or get(*a))
    with Downloader(notes) as downloader:
        assert all(downloader.file(url, [Kind.SINEX], max_age_s=0).is_stale for url in urls)
        with pytest.raises(Unavailable):
            downloader.listing(FOLDER, max_age_s=0)
    assert (len(tries), notes.warnings) == (1, [downloads.STALE_WARNING])
    assert downloader.attempts[-1] == downloads.Attempt(FOLDER, "no connection")


def cut(_):
    return Response(iter([PACKED[:20]]), headers={"Content-Length": str(len(PACKED))})


@pytest.mark.parametrize(
    ("handler", "expected", "requests"),
    [
        (lambda _: Response(LOGIN), "a login page", 1),
        (lambda _: Response(b""), "an empty file", 1),
        (lambda _: Response(b"sorry\n"), "unknown content, not SINEX", 1),
        (lambda _: Response(PACKED[:-6]), "cut short", 1),
        (lambda _: Response(gzip.compress(SINEX[:-8])), "cut short", 1),
        (cut, "cut short", 3),
        (lambda _: Response("", 503), "503", 3),
        (lambda _: Response("", 429, {"Retry-After": "3600"}), "429, asks for a long wait", 1),
        (lambda _: Response("", 302, {"Location": PATH}), "too many redirects", 11),
        (lambda _: Response("", 302, {"Location": "http://b.example/"}), "without TLS", 1),
        (lambda _: Response(iter([bytes(2 << 20)])), "larger than 1 MiB", 1),
        (
            lambda _: Response(
                gzip.compress(PACKED + bytes(2 << 20)), 200, {"Content-Encoding": "gzip"}
            ),
            "larger than 1 MiB",
            1,
        ),
    ],
)
def test_a_fault_is_named_and_leaves_nothing(server, monkeypatch, handler, expected, requests):
    monkeypatch.setattr(downloads, "MAX_FILE_BYTES", 1 << 20)
    server.expect_request(PATH).respond_with_handler(handler)
    assert answer().endswith(expected)
    assert (len(server.log), cached()) == (requests, [])


def test_a_busy_host_is_asked_again_after_its_wait(server, monkeypatch):
    server.expect_oneshot_request(PATH).respond_with_data("", 503, {"Retry-After": "7"})
    server.expect_request(PATH).respond_with_data(PACKED)
    waits = []
    with Downloader(Notes()) as downloader:
        monkeypatch.setattr(downloader._closed, "wait", waits.append)
        downloader.file(URL, [Kind.SINEX], max_age_s=None)
    assert waits == [7]


@pytest.mark.parametrize(("pause_s", "expected"), [(0.01, "too slow"), (0.6, "timed out")])
def test_a_trickle_and_a_silence_end(server, monkeypatch, pause_s, expected):
    monkeypatch.setattr(transfer, "SILENCE_S", 0.3)
    body = (time.sleep(pause_s) or b"x" for _ in range(200))
    server.expect_request(PATH).respond_with_response(Response(body))
    assert answer() == expected


@pytest.mark.parametrize(
    ("name", "sent", "kept"),
    [("x.gz", PACKED, PACKED), ("x.gz", gzip.compress(PACKED), PACKED), ("x.snx", PACKED, SINEX)],
    ids=["marked", "packed twice", "packed for the transfer"],
)
def test_content_encoding_gives_the_archives_own_bytes(server, name, sent, kept):
    request = server.expect_request(f"/a.example/pub/{name}")
    request.respond_with_data(sent, headers={"Content-Encoding": "gzip"})
    assert fetch(FOLDER + name).path.read_bytes() == kept


def test_redirects_stay_in_the_mirror_which_gets_no_archives_password(server):
    Path(os.environ["NETRC"]).parent.mkdir()
    Path(os.environ["NETRC"]).write_text(
        "machine urs.example login me password secret\ndefault login all password wide\n"
    )
    server.expect_oneshot_request(PATH).respond_with_data("", 302, {"Location": "//urs.example/in"})
    back = {"Location": URL, "Set-Cookie": "ticket=1; Path=/"}
    server.expect_request("/urs.example/in").respond_with_data("", 302, back)
    server.expect_request(PATH, headers={"Cookie": "ticket=1"}).respond_with_data(PACKED)
    assert fetch().path.read_bytes() == PACKED
    assert not any(request.authorization for request, _ in server.log)
    assert (has_login("urs.example"), has_login("a.example")) == (True, False)


def test_a_password_goes_to_its_own_host_only(server, monkeypatch, tmp_path):
    """The mirror is lifted so that two names of loopback can be two hosts."""
    monkeypatch.setattr(downloads.Mirror, "address", lambda _, url: url)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    (tmp_path / "netrc").write_text("machine localhost login me password secret\n")
    url, login = server.url_for("/f/x.gz"), f"http://localhost:{server.port}/in"
    server.expect_oneshot_request("/f/x.gz").respond_with_data("", 302, {"Location": login})
    server.expect_request("/in").respond_with_data("", 302, {"Location": url})
    server.expect_request("/f/x.gz").respond_with_data(PACKED)
    fetch(url)
    sent = [request.authorization and request.authorization.password for request, _ in server.log]
    assert sent == [None, "secret", None]


def test_the_environments_proxy_serves_all_but_loopback(server, monkeypatch):
    server.expect_request(PATH).respond_with_data(PACKED)
    with serving() as proxy:
        proxy.expect_request(PATH).respond_with_data(PACKED)
        monkeypatch.setenv("http_proxy", proxy.url_for("/"))
        fetch(max_age_s=0)
        monkeypatch.setenv("STRF_MIRROR", "http://mirror.invalid")
        fetch(max_age_s=0)
    assert ([r.host for r, _ in proxy.log], len(server.log)) == (["mirror.invalid"], 1)


def test_tls_is_verified(monkeypatch, tmp_path, program):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *options.split(), *files], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with serving(ssl_context=context) as server:
        server.expect_request(PATH).respond_with_data(PACKED)
        monkeypatch.setenv("STRF_MIRROR", server.url_for("/"))
        assert "not trusted" in answer()
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        assert fetch().path.read_bytes() == PACKED


def test_threads_open_few_connections_and_fetch_each_file_once(server):
    active, most = [], []

    def slowly(_):
        active.append(1)
        most.append(len(active))
        time.sleep(0.02)
        active.pop()
        return Response(SINEX)

    for n in range(8):
        server.expect_request(f"/a.example/pub/{n}").respond_with_handler(slowly)
    with Downloader(Notes()) as downloader, ThreadPoolExecutor(16) as pool:
        urls = [f"{FOLDER}{n % 8}" for n in range(16)]
        list(pool.map(lambda url: downloader.file(url, [Kind.SINEX], max_age_s=None), urls))
    assert len(most) == 8
    assert max(most) <= hosts.CONNECTIONS


@pytest.mark.slow
def test_a_kill_during_a_transfer_leaves_nothing(server):
    started, killed = threading.Event(), threading.Event()

    def body():
        yield PACKED[:20]
        started.set()
        killed.wait(30)

    server.expect_request(PATH).respond_with_response(Response(body()))
    script = (
        "from strf_plugin.sources.downloads import Downloader\n"
        f"Downloader(None).file({URL!r}, [], max_age_s=None)"
    )
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        assert started.wait(30)
        process.kill()
    killed.set()
    assert cached() == []


@pytest.fixture
def folder():
    folder = Path(os.environ["STRF_MIRROR"]) / "a.example" / "pub"
    folder.mkdir(parents=True)
    (folder / "x.snx.gz").write_bytes(PACKED)
    return folder


@pytest.mark.filterwarnings("ignore:.*fork")
def test_processes_share_a_cache(folder):
    def work():
        assert all(fetch(max_age_s=0).path.read_bytes() == PACKED for _ in range(10))

    processes = [multiprocessing.get_context("fork").Process(target=work) for _ in range(3)]
    for process in processes:
        process.start()
    assert [process.join() or process.exitcode for process in processes] == [0, 0, 0]
    assert len(cached()) == 2


def test_a_folder_is_a_mirror_and_its_own_listing(folder):
    (folder / "sub").mkdir()
    with Downloader(Notes()) as downloader:
        assert downloader.listing(FOLDER, max_age_s=9) == {"sub/": FOLDER + "sub/", "x.snx.gz": URL}
    assert answer(FOLDER + "y") == "404"
    assert answer("https://b.example/y") == "not in the mirror"
    assert answer(FOLDER + "%2e%2e/pub/x.snx.gz") == "not a valid address"
    fetch(max_age_s=9)
    shutil.rmtree(folder.parent)
    assert fetch(max_age_s=0).is_stale


def test_a_damaged_cache_is_filled_again(folder):
    fetch().path.write_bytes(PACKED[:9])
    assert fetch().path.read_bytes() == PACKED
    (fetch().path.parent / ".record.json").write_text("[")
    assert not fetch().from_cache


def test_a_cache_that_cannot_be_written_names_the_remedy(folder):
    cache_folder().write_text("a file")
    with pytest.raises(StrfError, match="STRF_CACHE"):
        fetch()


def test_clearing_deletes_only_what_was_fetched(folder):
    mine = [fetch().path.with_name("notes.txt"), cache_folder() / "downloads" / "thesis.pdf"]
    for path in mine:
        path.write_text("mine")
    assert cache().files == cache(clear=True).files == 1
    assert (sorted(cached()), cache().size_bytes) == (sorted(mine), 0)


def test_the_suite_refuses_other_hosts(outside_hosts):
    with pytest.raises(OSError, match="loopback only"):
        sys.audit("socket.getaddrinfo", "archive.invalid", 443, 0, 0, 0)
    assert outside_hosts.pop() == "archive.invalid"
