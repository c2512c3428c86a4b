"""Where a fetched file came from, and the list of that which `strf fetch` writes beside them."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields

from strf_plugin.errors import FormatError
from strf_plugin.formats.source import Source

LIST_NAME = "origins.json"


@dataclass(frozen=True)
class Origin:
    url: str
    source: str
    """The archive."""
    credit: str
    station: str = ""
    reason: str = ""
    """Why that station was chosen as a fiducial."""

    def to_dict(self) -> dict[str, str]:
        return {key: value for key, value in asdict(self).items() if value}


def origins_text(records: Iterable[Mapping[str, str]]) -> str:
    """``records`` are as in a result's ``inputs``. The first key tells the file's kind."""
    return json.dumps({"strf_origins": 1, "files": list(records)}, indent=2) + "\n"


def read_records(source: Source) -> list[dict[str, str]]:
    try:
        files = json.loads(source.text())["files"]
        return [{key: str(file[key]) for key in ("name", "sha256", "url", *file)} for file in files]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise FormatError(
            f"{source.path}: this list of origins is corrupt; remove it, and fetch again"
        ) from None


def read_origins(source: Source) -> dict[str, Origin]:
    """By SHA-256, so a file may be renamed, and one that was edited is the user's own."""
    return {
        record["sha256"]: Origin(*(record.get(field.name, "") for field in fields(Origin)))
        for record in read_records(source)
    }
