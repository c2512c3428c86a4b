"""The table of input files that `strf info` prints."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from strf_plugin.reporting.text import bullets, section, table
from strf_plugin.workflows.info import FileInfo


def to_json(files: Sequence[FileInfo]) -> str:
    return json.dumps([asdict(file) for file in files], indent=2)


def render(files: Sequence[FileInfo]) -> str:
    lines = []
    for file in files:
        span = file.start if file.start == file.end else f"{file.start} to {file.end}"
        facts = {"station": file.station, "time": span, "systems": file.systems, **file.details}
        occupations = _occupation_table(facts.pop("occupations", []))
        rows = [row for name, value in facts.items() for row in _rows(name, value)]
        problems = [f"warning: {text}" for text in file.warnings]
        problems += [f"error: {file.error}"] if file.error else []
        title = f"{file.path}: {file.kind or 'of no known kind'} {file.version}".rstrip()
        lines += section(title, table(rows, "<<") + occupations + bullets(problems))
    return "\n".join(lines).rstrip()


def _occupation_table(occupations: Sequence[Mapping[str, Any]]) -> list[str]:
    rows = [
        (
            one["mark"] or "(no mark)",
            one["start"],
            one["end"],
            one["epochs"],
            f"{one['antenna_height']:.4f}",
        )
        for one in occupations
    ]
    heading = ("occupation", "start", "end", "epochs", "antenna height m")
    return table([heading, *rows], "<<<>>") if rows else []


def _rows(name: str, value: object) -> list[tuple[str, object]]:
    name = name.replace("_", " ")
    if isinstance(value, Mapping):
        return [(f"{name} {key}", item) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [(name, " ".join(map(str, value)))]
    return [] if value in ("", None) else [(name, value)]
