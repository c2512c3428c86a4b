"""Data flows one way: a layer imports only from those before it."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import strf_plugin

PACKAGE = Path(strf_plugin.__file__).parent
LAYERS = [
    {"errors", "arrays", "threads", "wording", "labels", "log", "variables"},
    {"formats"},
    {"models"},
    {"orbits"},
    {"frame"},
    {"survey"},
    {"network"},
    {"quality"},
    {"estimation"},
    {"timing"},
    {"inputs"},
    {"solution"},
    {"results"},
    {"delays"},
    {"series"},
    {"sources"},
    {"simulation"},
    {"workflows"},
    {"reporting"},
    {"accessor", "backend", "cli", "__init__", "__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imported_parts(source):
    """The top-level parts of the package that ``source`` imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports hide the layer"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for parts in (name.split(".") for name in names if name.startswith("strf_plugin")):
            yield parts[1] if len(parts) > 1 and parts[1] in RANK else "__init__"


def test_an_import_inside_a_function_is_seen():
    source = "def f():\n    from strf_plugin import cli\n    import strf_plugin.models.sky"
    assert sorted(imported_parts(source)) == ["cli", "models"]


def test_no_layer_imports_from_a_later_one():
    faults = [
        f"{path.relative_to(PACKAGE)} imports {part}"
        for path in PACKAGE.rglob("*.py")
        for own in [path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for part in imported_parts(path.read_text())
        if RANK[part] > RANK[own]
    ]
    assert not faults


@pytest.mark.parametrize("layer", ["models", "estimation"])
def test_models_and_estimators_know_no_file_format(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        assert "formats" not in set(imported_parts(path.read_text())), path


def test_only_the_sources_can_reach_the_network():
    clients = r"requests|urllib3|urllib\.request|http|ftplib|socket"
    for path in PACKAGE.rglob("*.py"):
        if path.relative_to(PACKAGE).parts[0] != "sources":
            assert not re.search(rf"(?m)^ *(import|from) ({clients})\b", path.read_text()), path


def test_the_help_imports_no_solver_and_leaves_the_interpreter_alone():
    check = """
import sys, xarray
finders = list(sys.meta_path)
import strf_plugin.cli
print(sys.meta_path == finders, None in sys.modules.values(), "strf_plugin.solution" in sys.modules)
"""
    found = subprocess.check_output([sys.executable, "-c", check], text=True)
    assert found.split() == ["True", "False", "False"]


def test_every_public_name_exists_and_is_documented():
    for name in strf_plugin.__all__:
        assert getattr(strf_plugin, name).__doc__, name
