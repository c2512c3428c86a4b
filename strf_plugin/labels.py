"""The labels of stations in results, and their codes in formats that have four characters.

Stations keep their whole names until a result is made. Its attribute ``station_names`` then holds
those that its labels shorten.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import chain
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

from strf_plugin.wording import marker_label, site_key

_NAME_VARIABLES = (
    "station",
    "station2",
    "reference",
    "clock_station",
    "clock_reference",
    "link_station",
    "link_reference",
)
_MOBILE_VARIABLES = ("mobile", "mobile2", "occupation_mobile")
_LEGEND = re.compile(r'^ ?Station (\S{1,4}) is "([^"\n]*)"', re.MULTILINE)

LEGEND_WIDTH = 40
"""Characters of a name in one comment, which RINEX limits to 60."""


def choose_labels(
    names: Collection[str], others: Iterable[str] = (), shorten: Callable[[str], str] = marker_label
) -> dict[str, str]:
    """By name: four characters, unless they also fit another of ``names`` or of ``others``."""
    sites = defaultdict(set)
    for name in chain(names, others):
        sites[shorten(name)].add(site_key(name))
    shorts = [shorten(name) for name in names]
    return {
        name: short if len(sites[short]) == 1 and shorts.count(short) == 1 else name
        for name, short in zip(names, shorts, strict=True)
    }


def labelled(result: xr.Dataset, labels: Mapping[str, str]) -> xr.Dataset:
    shortened = {name: label for name, label in labels.items() if label != name}
    if not shortened:
        return result
    legend = json.dumps({label: name for name, label in shortened.items()})
    return renamed(result, shortened).assign_attrs(station_names=legend)


def whole_names(result: xr.Dataset) -> dict[str, str]:
    """By label, where they differ."""
    return json.loads(result.attrs.get("station_names", "{}"))


def unlabelled(result: xr.Dataset) -> xr.Dataset:
    return renamed(result, whole_names(result))


def renamed(dataset: xr.Dataset, new: Mapping[str, str]) -> xr.Dataset:
    """With other names for its stations, wherever a result or a table has them."""
    if not (new := {old: name for old, name in new.items() if old != name}):
        return dataset

    def link(text: str) -> str:
        known = {*new, *np.ravel(dataset.get("station", [])).tolist()}
        ends = max(link_ends(text), key=lambda pair: len(known & {*pair}))
        return "-".join(new.get(end, end) for end in ends)

    dataset, changed = dataset.copy(), {}
    for key in {*_NAME_VARIABLES, *_MOBILE_VARIABLES, "link"} & {*dataset.variables}:
        old = dataset[key].variable
        texts, which = np.unique(old.values.astype(str), return_inverse=True)
        names = [link(text) if key == "link" else new.get(text, text) for text in texts.tolist()]
        changed[key] = xr.Variable(old.dims, np.array(names, str)[which], old.attrs)
    for key in {"mobile", "reference"} & {*dataset.attrs}:
        dataset.attrs[key] = new.get(dataset.attrs[key], dataset.attrs[key])
    if "findings" in dataset.attrs:
        findings = json.loads(dataset.attrs["findings"])
        dataset.attrs["findings"] = json.dumps(
            [one | {"station": new.get(one["station"], one["station"])} for one in findings]
        )
    return dataset.assign(changed)


def link_ends(link: str) -> list[tuple[str, str]]:
    """Every way to read ``STATION-REFERENCE``, as names may hold hyphens too."""
    return [(link[:at], link[at + 1 :]) for at, letter in enumerate(link) if letter == "-"]


def four_character_codes(labels: Iterable[str]) -> dict[str, str]:
    """By label, all different. A longer one keeps both its ends: ``GC01`` for ``GCP01``."""
    labels = sorted(set(labels))
    codes = {label: label for label in labels if re.fullmatch("[!-~]{1,4}", label)}
    for label in (label for label in labels if label not in codes):
        letters = re.sub("[^A-Z0-9]", "", label.upper()).ljust(4, "_")
        numbered = (f"{letters[: 4 - len(str(n))]}{n}" for n in range(1, 10_000))
        choices = chain([letters[:2] + letters[-2:]], numbered)
        codes[label] = next(code for code in choices if code not in codes.values())
    return codes


def legend_lines(names: Mapping[str, str]) -> list[str]:
    """Comments that give the name of each code, in ASCII; a long one goes on in the next."""
    texts = {code: quote(name, safe=" /#+()") for code, name in names.items() if code != name}
    return [
        f'Station {code} is "{text[start : start + LEGEND_WIDTH]}"'
        for code, text in texts.items()
        for start in range(0, len(text), LEGEND_WIDTH)
    ]


def read_legend(comments: str) -> dict[str, str]:
    texts: dict[str, str] = defaultdict(str)
    for code, part in _LEGEND.findall(comments):
        texts[code] += part
    return {code: unquote(text) for code, text in texts.items()}


def file_safe(name: str) -> str:
    """As the name of a file or a folder; different names stay different."""
    return re.sub(r"[^\w-]", lambda found: f"%{ord(found[0]):02X}", name)
