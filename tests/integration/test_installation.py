"""The package works away from its checkout. Its dependencies are those already installed."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.integration.networks import apart_m

ROOT = Path(__file__).parents[2]


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_solves_the_sample(origin, sample, sample_result, tmp_path):
    if origin == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    pip("install", requirement, "--target", site := tmp_path / "site")
    for path in [*ROOT.glob("strf_plugin/models/*.txt"), ROOT / "strf_plugin/py.typed"]:
        assert (site / path.relative_to(ROOT)).is_file()

    def output(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    assert output("-c", "import strf_plugin; print(strf_plugin.__file__)").startswith(str(site))
    summary = json.loads(output(site / "bin/strf", "solve", sample, "--json"))
    assert summary["warnings"] == []
    # The git URL gives the last commit, which may differ a little from the working tree.
    assert apart_m(sample_result, summary["position"]) < 0.01
