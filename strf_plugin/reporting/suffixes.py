"""Choose the writer of an output file by its suffix."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from strf_plugin.errors import UsageError
from strf_plugin.formats.atomic import check_writable
from strf_plugin.formats.kinds import PathName
from strf_plugin.reporting.extras import require

_NEEDED = {".html": ("matplotlib", "jinja2"), ".png": ("matplotlib",)}
_Writer = TypeVar("_Writer")


def writer_for(path: PathName, writers: Mapping[str, _Writer]) -> _Writer:
    """Raises whatever would stop the writing, so call it before long work too."""
    suffix = Path(path).suffix.lower()
    if suffix not in writers:
        raise UsageError(f"cannot write {path}: its suffix must be one of {' '.join(writers)}")
    for module in _NEEDED.get(suffix, ()):
        require(module)
    check_writable(path)
    return writers[suffix]
