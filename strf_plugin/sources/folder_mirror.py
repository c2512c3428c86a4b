"""A folder that stands for the archives: a folder for each host, and each its own listing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote, urlsplit

from strf_plugin.sources.addresses import file_name, host_of
from strf_plugin.sources.answers import Missing, Unavailable, Unreachable
from strf_plugin.sources.listings import addresses_of


def read_file(mirror: Path, url: str, max_bytes: int) -> bytes:
    with _place(mirror, url) as path:
        if query := urlsplit(url).query:
            places = [path.with_name(f"{path.name}?{query.replace('/', '%2F')}"), path]
            places.append(path.with_name(file_name(url)))
            path = next((place for place in places if place.is_file()), path)
        if not path.is_file():
            raise Missing("404")
        if path.stat().st_size > max_bytes:
            raise Unavailable(f"larger than {max_bytes >> 20} MiB")
        return path.read_bytes()


def read_folder(mirror: Path, url: str) -> dict[str, str]:
    with _place(mirror, url) as path:
        return addresses_of([child.name + "/" * child.is_dir() for child in path.iterdir()], url)


@contextmanager
def _place(mirror: Path, url: str) -> Iterator[Path]:
    host = mirror / host_of(url)
    try:
        if not host.is_dir():
            raise Unreachable("not in the mirror" if mirror.is_dir() else f"no folder {mirror}")
        yield host / unquote(urlsplit(url).path).lstrip("/")
    except (FileNotFoundError, NotADirectoryError):
        raise Missing("404") from None
    except OSError as error:
        raise Unavailable(error.strerror or "unreadable") from error
