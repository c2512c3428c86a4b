"""The choice of one of PROJ's coordinate operations, with no ballpark and no network."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

_GLOBAL = re.compile(r"ITRF\d+|IG[SBC]\d\d|ATRF2014|WGS 84.*|PZ-90.*|SIRGAS-CON.*", re.IGNORECASE)


def is_global(name: str) -> bool:
    """Whether the plates move in the frame that EPSG calls so."""
    return bool(_GLOBAL.fullmatch(name))


@dataclass(frozen=True)
class Operation:
    transformer: "Transformer"
    steps: list[dict[str, Any]]
    """Those that change the datum, as PROJJSON."""

    @property
    def name(self) -> str:
        return " + ".join(step["name"] for step in self.steps)

    @property
    def accuracy_m(self) -> float:
        return float(self.transformer.accuracy)

    @property
    def uses_grid(self) -> bool:
        return bool(re.search("grid|defmodel|tinshift", self.transformer.definition))

    @property
    def is_null(self) -> bool:
        return not self.uses_grid and not re.search("helmert|molo", self.transformer.definition)

    @property
    def frames(self) -> set[str]:
        return {name for step in self.steps for name in _ends(step)}

    @property
    def follows_the_plate(self) -> bool:
        """EPSG equates many static datums with an ITRF, which holds only at their own epoch."""
        return all(
            re.search("time-dependent|deformation|defmodel", step["method"]["name"], re.IGNORECASE)
            for step in self.steps
            if sum(map(is_global, _ends(step))) == 1
        )


@dataclass
class Search:
    """For operations at one place. It remembers those that lack a grid."""

    longitude_deg: float
    latitude_deg: float
    lacking: list[tuple[float, list[str]]] = field(default_factory=list)
    """The stated accuracy, and the files."""

    def between(self, source: "CRS", target: "CRS") -> list[Operation]:
        """Those that cover the place and state an accuracy, in PROJ's order."""
        from pyproj.transformer import AreaOfInterest, TransformerGroup

        place = self.longitude_deg, self.latitude_deg
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Best transformation is not available")
            try:
                group = TransformerGroup(
                    source,
                    target,
                    always_xy=True,
                    area_of_interest=AreaOfInterest(*place, *place),
                    allow_ballpark=False,
                )
            except IndexError:  # pyproj expects a missing grid of any operation that cannot run.
                return []
        for one in group.unavailable_operations:
            files = [grid.short_name for grid in one.grids if not grid.available]
            if files and one.accuracy >= 0:
                self.lacking.append((one.accuracy, files))
        return [Operation(one, _steps(one)) for one in group.transformers if one.accuracy >= 0]

    def grid_advice(self, better_than_m: float = float("inf")) -> str:
        """How to get the best operation that lacks a grid; empty if none is better."""
        from pyproj.datadir import get_user_data_dir

        accuracy_m, files = min(self.lacking, default=(better_than_m, []))
        if accuracy_m >= better_than_m:
            return ""
        # A deformation model is a list of grids, whose names all begin as its own.
        names = [file.split("-")[0] if file.endswith(".json") else file for file in files]
        commands = " and ".join(f"`pyproj sync --file {name}`" for name in names)
        return (
            f"an operation good to {max(accuracy_m, 0.01):g} m needs the grid "
            f"{', '.join(files)}: get it with "
            f"{commands}, or from https://cdn.proj.org into "
            f"{get_user_data_dir()}"
        )


@contextmanager
def offline() -> Iterator[None]:
    """With PROJ_NETWORK=ON, PROJ would count remote grids as present, and fetch them."""
    from pyproj import network

    if was_enabled := network.is_network_enabled():
        network.set_network_enabled(False)
    try:
        yield
    finally:
        if was_enabled:
            network.set_network_enabled(True)


def _steps(transformer: "Transformer") -> list[dict[str, Any]]:
    whole = transformer.to_json_dict()
    return [step for step in whole.get("steps", [whole]) if step["type"] == "Transformation"]


def _ends(step: dict[str, Any]) -> list[str]:
    return [step[end]["name"].split(" (geo")[0] for end in ("source_crs", "target_crs")]
