"""The manual is true: its examples run, its links lead somewhere, and the reference is complete."""

import ast
import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer
from typer.testing import CliRunner

import strf_plugin as strf
from strf_plugin import cli
from strf_plugin.accessor import StrfAccessor
from strf_plugin.reporting import outputs
from strf_plugin.reporting.plots import Plots

pytestmark = pytest.mark.filterwarnings(
    "ignore::strf_plugin.StrfWarning", "ignore::FutureWarning:georinex"
)

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(DOCS.rglob("*.md")),
    ROOT / "sample_rinex" / "README.md",
]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SET_UP = re.compile(r"(git|cd|source|\.|pip|pytest|python3? -m (venv|pip|pytest)|\.ci/\w+)( |$)")
"""The README's commands that install and test, which .ci/run runs."""

COMMANDS = typer.main.get_command(cli.app).commands


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def examples(page):
    return [block for block in BLOCK.findall(page.read_text()) if block[0] in ("python", "sh")]


def prose(page):
    return BLOCK.sub("", page.read_text())


def sections(page):
    """The text under each heading, by its anchor."""
    _, *parts = re.split(r"^#+ (.*)$", prose(page), flags=re.MULTILINE)
    anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in parts[::2]]
    return dict(zip(anchors, parts[1::2], strict=True))


def names(text):
    """The first word of each code span."""
    return {re.split(r"[ (]", span)[0] for span in re.findall(r"`([^`]+)`", text)}


def rows(anchor):
    """The cells of the tables under a heading of the reference."""
    lines = sections(DOCS / "reference.md")[anchor].splitlines()
    return [[c.strip() for c in line.split("|")[1:-1]] for line in lines if line.startswith("| `")]


def run_line(line, monkeypatch):
    """A plain `strf` line runs in this process, which saves its imports."""
    if not line.startswith("strf ") or re.search(r"[|<>&;$]", line):
        subprocess.run(["bash", "-eo", "pipefail", "-c", line], check=True)
        return
    monkeypatch.setattr(sys, "argv", shlex.split(line, comments=True))
    with pytest.raises(SystemExit) as ended:
        cli.main()
    assert not ended.value.code, line


@pytest.mark.slow
@each([page for page in PAGES if examples(page)])
def test_the_examples_run_in_their_order(page, sample, tmp_path, monkeypatch):
    shutil.copytree(sample, tmp_path / sample.name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    plt.switch_backend("agg")
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, f"an example of {page.name}", "exec"), {"__name__": "__main__"})
            plt.close("all")
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if not (page == PAGES[0] and SET_UP.match(line)):
                run_line(line, monkeypatch)


@each(PAGES)
def test_no_example_escapes_the_test_or_uses_a_private_name(page):
    assert {language for language, _ in BLOCK.findall(page.read_text())} <= {"python", "sh", "text"}
    assert not re.findall(r"\n\n {4}strf .*", prose(page)), "indented, so not run"
    assert not re.findall(r"(?:from|import) strf_plugin\.\w+", page.read_text())
    for _, code in (block for block in examples(page) if block[0] == "python"):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.ImportFrom) and node.module == "strf_plugin":
                assert {alias.name for alias in node.names} <= set(strf.__all__)
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "strf":
                assert node.attr in strf.__all__


@each(PAGES)
def test_relative_links_and_their_anchors_exist(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in sections(target)):
            broken.append(link)
    assert not broken


@each(PAGES)
def test_the_code_that_a_page_names_exists(page):
    def find(path):
        folders = [ROOT, ROOT / "strf_plugin", *(ROOT / "strf_plugin").iterdir()]
        found = [folder / path for folder in folders if (folder / path).is_file()]
        assert found, path
        return "".join(file.read_text() for file in found)

    for name, path in re.findall(r"(?:`([\w.]+)` in\s)?`([\w/]+\.py)`", prose(page)):
        assert re.search(rf"\b{name.rpartition('.')[2]}\b", find(path)), f"{name} in {path}"


def listed(cell, spell=str):
    """The names in a cell of the reference, with the solution options if it links to them."""
    shared = [row[0] for row in rows("solution-options")] if "#solution-options" in cell else []
    return names(cell) | set(map(spell, names(" ".join(shared))))


def test_the_reference_has_exactly_the_commands_and_their_options():
    table = {
        r[0].strip("`").split()[1]: listed(r[2])
        for r in rows("commands")
        if r[0].startswith("`strf ")
    }
    assert table == {
        name: {flag for p in command.params for flag in p.opts if flag.startswith("-")}
        for name, command in COMMANDS.items()
    }


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_explains_every_option(command):
    """The guide leaves that to the help."""
    options = [p for p in COMMANDS[command].params if p.opts[0].startswith("-")]
    assert not [p.name for p in options if not p.help]


def test_the_index_leads_to_every_page():
    linked = set(re.findall(r"\]\(([^)#]+)", prose(DOCS / "index.md")))
    assert {page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")} - linked == {
        "index.md"
    }


def arguments(member):
    return set(inspect.signature(member).parameters) - {"self"} if callable(member) else set()


def public(owner):
    return {name: member for name, member in vars(owner).items() if not name.startswith("_")}


def test_the_reference_has_exactly_the_public_names_and_their_arguments():
    errors = {name for name in strf.__all__ if name.endswith(("Error", "Warning"))}
    assert errors <= names(sections(DOCS / "reference.md")["exit-status"])
    table = {
        row[0].strip("`"): listed(row[1], lambda flag: flag[2:].replace("-", "_")) - {"solve"}
        for row in rows("functions")
    }
    assert table == {n: arguments(getattr(strf, n)) for n in strf.__all__ if n not in errors}
    assert set(public(strf.Frame)) <= names(sections(DOCS / "reference.md")["functions"])


def test_the_reference_has_exactly_the_accessor_and_the_output_formats():
    table = {row[0].strip("`"): names(row[1]) for row in rows("the-accessor")}
    assert table == {name: arguments(member) for name, member in public(StrfAccessor).items()}
    assert set(public(Plots)) <= names(sections(DOCS / "guide" / "report.md")["pictures-in-python"])
    assert set(outputs.WRITERS) <= names(sections(DOCS / "reference.md")["output-files"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Simulated phases with links, and delays, each with its saved result."""
    folder = tmp_path_factory.mktemp("reference")
    for name in ("links", "delays"):
        strf.simulate(folder / name, hours=1, interval=120, systems="G", **{name: True})
        strf.solve(folder / name).strf.save(folder / f"{name}.nc")
    return folder


@pytest.mark.slow
def test_the_reference_has_exactly_the_variables_and_attributes_of_results(folder):
    results = [strf.open_result(folder / f"{name}.nc") for name in ("links", "delays")]
    units = {"1": "", "m2": "m²"} | dict.fromkeys(
        ("degree", "degrees_north", "degrees_east"), "degrees"
    )
    table = {name: (names(row[1]), row[2]) for row in rows("variables") for name in names(row[0])}
    assert table == {
        name: (set(array.dims), units.get(array.units, array.units))
        for result in results
        for name, array in result.data_vars.items()
    }
    for anchor, part in (("dimensions", "dims"), ("attributes", "attrs")):
        found = {name for result in results for name in getattr(result, part)}
        listed = {name for row in rows(anchor) for name in names(row[0])}
        assert listed - {"station_names"} == found  # only where a label shortens a name


@pytest.mark.slow
def test_the_reference_has_exactly_the_further_variables_of_a_campaign():
    campaign = strf.open_result(ROOT / "tests" / "saved" / "simulated_result_v2.nc")
    single = {name for row in rows("variables") for name in names(row[0])}
    table = {name: names(row[1]) for row in rows("of-a-campaign") for name in names(row[0])}
    assert table == {n: set(a.dims) for n, a in campaign.data_vars.items() if n not in single}


@pytest.mark.slow
def test_the_reference_has_exactly_the_further_variables_of_a_trajectory(folder):
    track = strf.solve(folder / "links", kinematic=True)
    single = {name for row in rows("variables") for name in names(row[0])}
    table = {name: names(row[1]) for row in rows("of-a-trajectory") for name in names(row[0])}
    assert table == {n: set(a.dims) for n, a in track.data_vars.items() if n not in single}


def keys(content):
    """At every depth, but for station names, which are upper case, and what is listed elsewhere."""
    if isinstance(content, list):
        return {key for item in content for key in keys(item)}
    if not isinstance(content, dict):
        return set()
    inner = [value for key, value in content.items() if key not in ("options", "details")]
    return {key for key in content if not key.isupper()} | keys(inner)


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "solve links",
        "solve delays",
        "check links",
        "compare links.nc delays.nc",
        "info links",
        "qc links",
        "archive links -o store --dry-run",
        "plan --paper",
    ],
)
def test_the_reference_has_every_json_key(line, folder, monkeypatch):
    monkeypatch.chdir(folder)
    done = CliRunner().invoke(cli.app, [*line.split(), "--json"], catch_exceptions=False)
    own = [" ".join(row) for row in rows("json") if row[0].startswith(f"`{line.split()[0]}`")]
    common = sections(DOCS / "reference.md")["json"].partition("|")[0]
    found = keys(json.loads(done.stdout))
    assert found
    assert found <= names(" ".join([common, *own]))
