"""The table of archives: the package's own, extended or replaced by the file in STRF_SOURCES."""

import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from strf_plugin.errors import StrfError
from strf_plugin.sources.addresses import has_login

_DATE = ("Y", "y", "D", "W")
PLACEHOLDERS = {
    "daily": (*_DATE, "station"),
    "hourly": (*_DATE, "H", "station"),
    "navigation": _DATE,
    "orbits": _DATE,
    "weekly": _DATE,
    "frames": ("frame",),
    "regional": (),
    "sheets": (),
    "antex": (),
}
"""What a source can hold, and the placeholders that the addresses of each may have."""

_TYPES = {"credit": (str, "text"), "login": (str, "text"), "enabled": (bool, "true or false")}


@dataclass(frozen=True)
class Archive:
    name: str
    credit: str
    folders: dict[str, list[str]]
    """By what they hold: the address of a folder, then its fall-backs."""
    login: str = ""
    region_deg: tuple[float, ...] = (-90, 90, -180, 180)

    def covers(self, latitude_deg: float, longitude_deg: float) -> bool:
        south, north, west, east = self.region_deg
        width = east - west if east >= west else east - west + 360
        return south <= latitude_deg <= north and (longitude_deg - west) % 360 <= width

    def is_open(self) -> bool:
        """Whether it needs no login, or .netrc has an entry for it."""
        return not self.login or has_login(self.login)


@dataclass(frozen=True)
class Table:
    archives: list[Archive]
    frames: dict[str, str]
    """The antenna model of each frame, newest first."""


def load_table() -> Table:
    """The user's new sources and frames come first; a source of a known name changes that one."""
    path = Path(__file__).with_name("archives.toml")
    table = _read(path, path.name)
    frames, sources, where = table["frames"], table["sources"], path.name
    if named := os.environ.get("STRF_SOURCES"):
        where = f"{named} (STRF_SOURCES)"
        own = _read(Path(named), where)
        if own.get("replace"):
            frames, sources = {} if own["frames"] else frames, {}
        frames = {name: model for name, model in own["frames"].items() if name not in frames} | {
            name: own["frames"].get(name, model) for name, model in frames.items()
        }
        sources = {name: keys for name, keys in own["sources"].items() if name not in sources} | {
            name: keys | own["sources"].get(name, {}) for name, keys in sources.items()
        }
    archives = []
    for name, keys in sources.items():
        folders = {holding: keys[holding] for holding in PLACEHOLDERS if keys.get(holding)}
        if not keys.keys() & PLACEHOLDERS.keys():
            known = ", ".join(table["sources"])
            raise StrfError(f"{where}: source {name} has no address, and is none of {known}")
        if keys.get("enabled", True):
            region = tuple(keys.get("region", Archive.region_deg))
            archives.append(
                Archive(name, keys.get("credit", name), folders, keys.get("login", ""), region)
            )
    if not archives:
        raise StrfError(f"{where}: no source is left; add a table [sources.NAME]")
    return Table(archives, frames)


def _read(path: Path, where: str) -> dict[str, Any]:
    try:
        table = tomllib.loads(path.expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise StrfError(f"{where}: {error.strerror}; check the path") from None
    except ValueError as error:
        raise StrfError(f"{where}: not a TOML file in UTF-8: {error}") from None
    _require_known(table, ["replace", "frames", "sources"], where)
    if not isinstance(table.get("replace", False), bool):
        raise StrfError(f"{where}: replace must be true or false")
    frames, sources = table.setdefault("frames", {}), table.setdefault("sources", {})
    if not isinstance(frames, dict) or not all(map(_is_word, [*frames, *frames.values()])):
        raise StrfError(f'{where}: [frames] must have lines like IGS20 = "igs20"')
    if not isinstance(sources, dict) or not all(isinstance(s, dict) for s in sources.values()):
        raise StrfError(f"{where}: each source must be a table [sources.NAME]")
    for name, keys in sources.items():
        _check_source(keys, f"{where}: source {name}")
    return table


def _is_word(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch(r"[\w-]+", value) is not None


def _require_known(keys: dict[str, Any], known: list[str], where: str) -> None:
    for key in keys:
        if key not in known:
            raise StrfError(f"{where}: unknown key {key}; use {', '.join(known)}")


def _check_source(keys: dict[str, Any], where: str) -> None:
    """Addresses become lists, and end with a slash."""
    _require_known(keys, [*PLACEHOLDERS, *_TYPES, "region"], where)
    for key, value in keys.items():
        if key in PLACEHOLDERS:
            addresses = value if isinstance(value, list) else [value]
            keys[key] = [_address(text, key, f"{where}: {key}") for text in addresses]
        elif key == "region":
            is_numbers = isinstance(value, list) and all(isinstance(v, int | float) for v in value)
            if not (is_numbers and len(value) == 4 and -90 <= value[0] < value[1] <= 90):
                raise StrfError(f"{where}: region must be [south, north, west, east] in degrees")
        elif not isinstance(value, _TYPES[key][0]):
            raise StrfError(f"{where}: {key} must be {_TYPES[key][1]}")


def _address(text: object, holding: str, where: str) -> str:
    if isinstance(text, str) and re.match(r"\w+://[^/]*@", text):
        raise StrfError(f"{where}: an address must hold no login; put that in .netrc")
    if not isinstance(text, str) or not re.fullmatch(r"https?://[^/\s{}]+(/[^\s?#]*)?", text):
        raise StrfError(f"{where}: {text!r} is not the http or https address of a folder")
    allowed = [f"{{{name}}}" for name in PLACEHOLDERS[holding]]
    for found in re.findall(r"\{[^{}]*\}|[{}]", text):
        if found not in allowed:
            raise StrfError(
                f"{where}: unknown placeholder {found}; it takes {', '.join(allowed) or 'none'}"
            )
    text = text.rstrip("/") + "/"
    if "{station}" in text.removesuffix("/{station}/"):
        raise StrfError(f"{where}: {{station}} must be the whole name of the last folder")
    return text
