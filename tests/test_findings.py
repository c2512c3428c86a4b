"""Every warning and remark has a code, and the manual lists exactly the codes that exist."""

import ast
import re
from pathlib import Path

import pytest

import strf_plugin
from strf_plugin.errors import UNKNOWN_CODE

PACKAGE = Path(strf_plugin.__file__).parent
PAGE = Path(__file__).parent.parent / "docs" / "findings.md"
FAILURES = ("Error", "Warning", "Unavailable", "Unusable")


def branches(node):
    return [*branches(node.body), *branches(node.orelse)] if isinstance(node, ast.IfExp) else [node]


def is_note(node):
    is_method = isinstance(node, ast.Attribute) and node.attr in ("warn", "remark")
    return is_method and ast.unparse(node.value) != "warnings"


def scan(source):
    """The codes in ``source``, and the lines that warn or remark without one that can be read.

    A code is a literal, a choice of literals, or the ``.code`` of another note or error.
    """
    nodes = list(ast.walk(ast.parse(source)))
    values, uncoded = [], {node for node in nodes if is_note(node)}
    for node in nodes:
        if isinstance(node, ast.ClassDef) and node.bases:
            assigned = [one for one in node.body if isinstance(one, ast.Assign)]
            values += [one.value for one in assigned if ast.unparse(one.targets[0]) == "code"]
        if not isinstance(node, ast.Call):
            continue
        called = branches(node.func)
        given = [one for k in node.keywords if k.arg == "code" for one in branches(k.value)]
        if any(map(is_note, called)) or ast.unparse(node.func).endswith(FAILURES):
            values += given
        if given and all(
            isinstance(one, ast.Constant) or getattr(one, "attr", "") == "code" for one in given
        ):
            uncoded -= set(called)
    codes = {value.value for value in values if isinstance(value, ast.Constant)}
    return codes, sorted(node.lineno for node in uncoded)


@pytest.fixture(scope="module")
def scanned():
    return {path.relative_to(PACKAGE): scan(path.read_text()) for path in PACKAGE.rglob("*.py")}


def test_a_missing_or_hidden_code_is_seen():
    lines = [
        "notes.warn('a')",
        "say = notes.remark",
        "notes.warn('a', code=chosen)",
        "(notes.warn if grave else notes.remark)('a', code='one' if first else 'two')",
        "notes.warn(error.reason, code=error.code)",
        "raise FormatError('a', code='three')",
    ]
    assert scan("\n".join(lines)) == ({"one", "two", "three"}, [1, 2, 3])


@pytest.mark.slow
def test_every_warning_and_remark_has_a_code(scanned):
    assert not [f"{path}:{line}" for path, (_, lines) in scanned.items() for line in lines]


@pytest.mark.slow
def test_the_manual_lists_each_code_once_and_no_other(scanned):
    listed = re.findall(r"(?m)^\| `([a-z]+(?:-[a-z0-9]+)*)` \| .+ \| .+ \|$", PAGE.read_text())
    assert sorted(listed) == sorted({UNKNOWN_CODE}.union(*(codes for codes, _ in scanned.values())))
