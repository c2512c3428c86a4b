import json
import re
import shutil

import pytest

from tests.conftest import ROOT


@pytest.mark.filterwarnings("error::FutureWarning")
def test_pipeline_in_the_docs_finds_the_true_position(sample, tmp_path, monkeypatch):
    shutil.copytree(sample, tmp_path / "sample_rinex")
    monkeypatch.chdir(tmp_path)
    example, *_ = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/guide/xarray.md").read_text(), re.S
    )
    exec(example, names := {})
    truth = json.loads((sample / "truth.json").read_text())
    assert abs(names["result"].position - truth["position"]).max() < 0.15
