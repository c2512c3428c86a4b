"""Folders laid out as the archives are, for STRF_MIRROR, and a server of them on loopback.

The addresses are written out here, not taken from the package's table, so that they check it.
"""

import gzip
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from fnmatch import fnmatch
from html import escape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import numpy as np

BKG = "igs.bkg.bund.de/root_ftp"
GA = "ga-gnss-data-rinex-v1.s3.amazonaws.com/public"
NOAA = "noaa-cors-pds.s3.amazonaws.com"
FOLDERS = {
    ("bkg", "daily"): BKG + "/IGS/obs/%Y/%j",
    ("bkg", "hourly"): BKG + "/IGS/nrt/%j/%H",
    ("bkg", "navigation"): BKG + "/IGS/BRDC/%Y/%j",
    ("bkg", "products"): BKG + "/IGS/products/{week}",
    ("bkg", "antex"): BKG + "/IGS/station/general",
    ("euref", "daily"): BKG + "/EUREF/obs/%Y/%j",
    ("euref", "hourly"): BKG + "/EUREF/nrt/%j/%H",
    ("ga", "daily"): GA + "/daily/%Y/%j",
    ("ga", "hourly"): GA + "/hourly/%Y/%j/%H",
    ("noaa", "daily"): NOAA + "/rinex/%Y/%j/{station}",
    ("noaa", "hourly"): NOAA + "/rinex/%Y/%j/{station}",
    ("noaa", "navigation"): NOAA + "/rinex/%Y/%j",
    ("noaa", "products"): NOAA + "/rinex/%Y/%j",
    ("noaa", "sheets"): NOAA + "/coord/coord_20",
    ("sopac", "daily"): "garner.ucsd.edu/pub/rinex/%Y/%j",
    ("sopac", "navigation"): "garner.ucsd.edu/pub/rinex/%Y/%j",
    ("sopac", "products"): "garner.ucsd.edu/pub/products/{week}",
    ("epn", "daily"): "epncb.oma.be/pub/RINEX/%Y/%j",
    ("epn", "catalogue"): "epncb.oma.be/pub/product/referenceframe/latest",
    ("igs", "catalogue"): "files.igs.org/pub/station/coord/{frame}",
    ("igs", "antex"): "files.igs.org/pub/station/general",
    ("cddis", "daily"): "cddis.nasa.gov/archive/gnss/data/daily/%Y/%j/%yd",
}
LOGIN_PAGE = b"<!DOCTYPE html><html><title>Login</title><form><input type=password></form></html>"


def _datetime(time):
    return np.datetime64(time, "s").item()


def put(root, archive, holding, name, content, time="2000-01-01", frame="IGc20"):
    """One file, in the folder of ``time``. ``content`` is bytes, or a file to link to.

    A plain content is packed if ``name`` ends in .gz.
    """
    time = _datetime(time)
    week = f"{(time - datetime(1980, 1, 6)).days // 7:04d}"
    folder = time.strftime(FOLDERS[archive, holding])
    path = Path(root, folder.format(week=week, station=name[:4].lower(), frame=frame), name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    if isinstance(content, bytes):
        is_plain = name.endswith(".gz") and not content.startswith(b"\x1f\x8b")
        path.write_bytes(gzip.compress(content, 1) if is_plain else content)
    elif name.endswith(".gz") and Path(content).suffix != ".gz":
        path.write_bytes(gzip.compress(Path(content).read_bytes(), 1))
    else:
        path.symlink_to(Path(content).resolve())
    return path


def put_observations(root, station, content, start, archive="bkg", hourly=False, short=False):
    """A day or an hour under its usual name. A station of four characters is put in country XXX."""
    time = _datetime(start)
    if short or archive == "noaa":
        session = chr(ord("a") + time.hour) if hourly else "0"
        name = f"{station[:4].lower()}{time:%j}{session}.{time:%y}d.gz"
    else:
        stamp = f"{time:%Y%j%H}00_01H" if hourly else f"{time:%Y%j}0000_01D"
        name = f"{(station.upper() + '00XXX')[:9]}_R_{stamp}_30S_MO.crx.gz"
    return put(root, archive, "hourly" if hourly else "daily", name, content, time)


def put_navigation(root, content, day, archive="bkg", maker="BRDC00IGS_R"):
    time = _datetime(day)
    long, short = f"{maker}_{time:%Y%j}0000_01D_MN.rnx.gz", f"brdc{time:%j}0.{time:%y}n.gz"
    return put(root, archive, "navigation", short if archive == "noaa" else long, content, time)


def put_orbits(root, content, day, archive="bkg", product="IGS0OPSFIN"):
    name = f"{product}_{_datetime(day):%Y%j}0000_01D_15M_ORB.SP3.gz"
    return put(root, archive, "products", name, content, day)


def put_catalogue(root, content, frame="IGc20", discontinuities=None, post_seismic=None):
    for name, part in (("soln", discontinuities), ("psd", post_seismic)):
        if part is not None:
            put(root, "igs", "catalogue", f"{name}_{frame}.snx", part, frame=frame)
    return put(root, "igs", "catalogue", f"{frame}.ssc", content, frame=frame)


def put_antex(root, content, model="igs20"):
    return put(root, "igs", "antex", f"{model}.atx", content)


def world_2020(root, data, archive="bkg", orbits=False, antex=None):
    """The real day 2020-10-29. Its catalogue is a weekly solution, under the name of a frame."""
    world, day = Path(data, "world-2020"), "2020-10-29"
    for path in (world / "obs").iterdir():
        put(root, archive, "daily", path.name, path, day)
    put_navigation(root, world / "nav" / "brdc3030.20n", day)
    put_catalogue(root, world / "igs20P2131_wocov.snx")
    if antex is not None:
        for model in ("igs20", "igs14"):
            put_antex(root, antex, model)
    if orbits:
        put(root, "bkg", "products", "COD21294.EPH.Z", world / "sp3" / "COD21294.EPH.Z", day)
    return Path(root)


@dataclass
class Server:
    root: Path
    url: str = ""
    faults: dict = field(default_factory=dict)
    """By shell pattern of ``host/path``: "login", "cut", or a status such as 404 or 500."""
    requests: list = field(default_factory=list)
    """``host/path`` of each request; for a page of S3, the folder that it lists."""
    page_size: int = 1000


@contextmanager
def serve(root, faults=None, page_size=1000):
    """Yields a `Server`, whose ``url`` is the value for STRF_MIRROR."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as http:
        url = f"http://127.0.0.1:{http.server_port}"
        http.mirror = Server(Path(root), url, dict(faults or {}), page_size=page_size)
        thread = threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True)
        thread.start()
        try:
            yield http.mirror
        finally:
            http.shutdown()
            thread.join()


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        mirror, parts = self.server.mirror, urlsplit(self.path)
        query, name = dict(parse_qsl(parts.query)), unquote(parts.path).lstrip("/")
        is_bucket = name.partition("/")[0].endswith(".s3.amazonaws.com")
        is_page = is_bucket and query.get("list-type") == "2"
        asked = f"{name.rstrip('/')}/{query.get('prefix', '')}" if is_page else name
        mirror.requests.append(asked)
        fault = next((f for pattern, f in mirror.faults.items() if fnmatch(asked, pattern)), None)
        path = mirror.root / name
        if fault == "login":
            return self._send(LOGIN_PAGE, "text/html")
        if isinstance(fault, int) or ".." in asked.split("/"):
            return self.send_error(fault or 404)
        if is_page:
            body, kind = _bucket_page(path, query, mirror.page_size), "application/xml"
        elif path.is_dir() and not is_bucket:
            body, kind = _index_page(path), "text/html"
        elif path.is_file():
            body, kind = path.read_bytes(), "application/octet-stream"
        else:
            return self.send_error(404)
        return self._send(body, kind, is_cut=fault == "cut")

    def _send(self, body, kind, is_cut=False):
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if is_cut else body)


def _index_page(folder):
    names = sorted(path.name + "/" * path.is_dir() for path in folder.iterdir())
    links = "".join(f'<a href="{quote(name)}">{escape(name[:20])}..&gt;</a>\n' for name in names)
    head = '<a href="?C=N;O=D">Name</a>\n<a href="../">Parent Directory</a>\n'
    title = "<head><title>Index of folder</title></head>"
    return f"<html>{title}<body><pre>{head}{links}</pre></body></html>".encode()


def _bucket_page(bucket, query, size):
    """As in S3, a prefix that nothing has gives an empty page, not an error."""
    prefix = query.get("prefix", "")
    files = (path for path in (bucket / prefix).rglob("*") if path.is_file())
    keys = {path.relative_to(bucket).as_posix() for path in files}
    if query.get("delimiter") == "/":
        keys = {prefix + "".join(key.removeprefix(prefix).partition("/")[:2]) for key in keys}
    start = int(query.get("continuation-token", "+/0=").strip("+/="))
    is_cut = start + size < len(keys)
    items = "".join(
        f"<CommonPrefixes><Prefix>{escape(key)}</Prefix></CommonPrefixes>"
        if key.endswith("/")
        else f"<Contents><Key>{escape(key)}</Key></Contents>"
        for key in sorted(keys)[start : start + size]
    )
    token = f"<NextContinuationToken>+/{start + size}=</NextContinuationToken>" * is_cut
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">'
        f"<Prefix>{escape(prefix)}</Prefix>{token}<IsTruncated>{str(is_cut).lower()}</IsTruncated>"
        f"{items}</ListBucketResult>"
    ).encode()
