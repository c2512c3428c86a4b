"""Codes and stations reach the user, whichever way a note travels."""

import pickle
from pathlib import Path

import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.errors import Notes
from strf_plugin.labels import labelled, unlabelled
from strf_plugin.sources.answers import Interrupted


@pytest.fixture
def notes():
    notes = Notes()
    notes.warn("No calibration.", code="antenna-uncalibrated", station="DELFT-16")
    notes.remark("From the cache.", code="cache-used")
    return notes


def test_an_error_keeps_its_code_station_and_findings_in_another_process(notes):
    with pytest.raises(strf.SolutionError) as failure, notes.explaining():
        raise strf.SolutionError("No orbit.", code="orbit-missing", station="BRUX")
    error = pickle.loads(pickle.dumps(failure.value))
    assert (error.code, error.station, error.reason) == ("orbit-missing", "BRUX", "No orbit.")
    assert error.findings == (notes.findings[0],)
    assert pickle.loads(pickle.dumps(Interrupted("cut short"))).code == "download-failed"


def test_a_warning_keeps_its_code_and_station_in_another_process(notes):
    with pytest.warns(strf.StrfWarning) as caught:
        notes.emit()
    (warning,) = pickle.loads(pickle.dumps([one.message for one in caught]))
    assert (warning.code, warning.station) == ("antenna-uncalibrated", "DELFT-16")


def test_one_text_about_two_stations_is_one_line_and_two_findings(notes):
    notes.warn("No calibration.", code="antenna-uncalibrated", station="BRUX")
    dataset = xr.Dataset(attrs=notes.attributes())
    assert dataset.strf.warnings == ["No calibration."]
    assert [one["station"] for one in dataset.strf.findings] == ["DELFT-16", "BRUX", ""]


def test_the_findings_of_a_result_name_stations_by_their_labels(notes):
    result = labelled(xr.Dataset(attrs=notes.attributes()), {"DELFT-16": "DELF"})
    assert [one["station"] for one in result.strf.findings] == ["DELF", ""]
    assert Notes.of(unlabelled(result).attrs) == notes


def test_results_of_earlier_releases_have_the_code_unknown():
    paths = sorted((Path(__file__).parent / "saved").glob("simulated_result_*.nc"))
    findings = [one for path in paths for one in strf.open_result(path).strf.findings]
    assert {(one["code"], one["station"]) for one in findings} == {("unknown", "")}
