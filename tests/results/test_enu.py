from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.models.spherical import enu_axes

SAVED = Path(__file__).parent.parent / "saved"


@pytest.mark.parametrize("version", [1, 2])
def test_vectors_sigmas_and_correlations_are_those_on_the_ellipsoid(version):
    result = strf.open_result(SAVED / f"simulated_result_v{version}.nc")
    turned = result.strf.enu()
    xr.testing.assert_identical(turned.strf.enu(), turned)
    assert turned.component.values.tolist() == ["east", "north", "up"]
    one = turned.isel(mobile=-1, missing_dims="ignore")
    axes = enu_axes(one.position.values)
    covariance = axes @ one.covariance.values @ axes.T
    sigma = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(one.correction, axes @ (one.position - one.apriori).values)
    np.testing.assert_allclose(one.sigma, sigma)
    np.testing.assert_allclose(one.correlation, covariance / np.outer(sigma, sigma), atol=1e-9)


def test_outputs_with_geocentric_headings_refuse_the_copy(tmp_path):
    turned = strf.open_result(SAVED / "simulated_result_v1.nc").strf.enu()
    turned.strf.save(tmp_path / "turned.nc")
    for use in (
        turned.strf.summary,
        lambda: turned.strf.save(tmp_path / "turned.csv"),
        lambda: strf.report(tmp_path / "turned.nc", tmp_path / "turned.html"),
    ):
        with pytest.raises(strf.UsageError, match="Use the result itself"):
            use()
