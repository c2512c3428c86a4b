"""The attributes that say how a result came about."""

import json
from importlib.metadata import version

from strf_plugin.errors import Notes
from strf_plugin.inputs.options import Options


def software() -> str:
    return f"strf-plugin {version('strf-plugin')}"


def record(options: Options, provenance: list[dict[str, str]], notes: Notes) -> dict[str, str]:
    return {
        "software": software(),
        "time_system": "GPS",
        "options": options.to_json(),
        "inputs": json.dumps(provenance),
        **notes.attributes(),
    }
