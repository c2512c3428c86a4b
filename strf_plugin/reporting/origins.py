"""What a result says of its fetched files: who was chosen and why, and whom to credit."""

from collections.abc import Mapping, Sequence
from typing import Any

from strf_plugin.reporting.text import bullets, section, table

Records = Sequence[Mapping[str, str]]
"""A result's ``inputs``."""


def choices(inputs: Records) -> list[tuple[str, str, str]]:
    """Each fetched fiducial, the reason for it, and its archive."""
    rows = ((i["station"], i["reason"], i.get("source", "")) for i in inputs if "reason" in i)
    return sorted(set(rows))


def providers(inputs: Records) -> list[str]:
    return sorted({item["credit"] for item in inputs if "credit" in item})


def render(inputs: Records) -> list[str]:
    """Sections for a terminal; none if nothing was fetched."""
    lines = []
    if rows := choices(inputs):
        lines += section("Fiducials chosen", table(rows, "<<<"))
    if credit := providers(inputs):
        lines += section("Data by courtesy of", bullets(credit))
    return lines


def render_files(title: str, records: Records) -> str:
    rows = [(record["kind"], record["url"]) for record in records]
    lines = section(title, table(rows, "<<") or ["nothing, as the inputs lack nothing"])
    return "\n".join(lines + render(records)).rstrip()


def render_sources(answers: Sequence[Mapping[str, Any]]) -> str:
    lines = []
    for source in dict.fromkeys(answer["source"] for answer in answers):
        rows = [
            ("ok" if one["ok"] else "FAILS", one["holding"], f"{one['url']}: {one['detail']}")
            for one in answers
            if one["source"] == source
        ]
        lines += section(source, table(rows, "<<<"))
    count = sum(answer["ok"] for answer in answers)
    return "\n".join([*lines, f"{count} of {len(answers)} addresses answer."])
