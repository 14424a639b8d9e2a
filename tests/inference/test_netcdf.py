import resource

import pytest
import xarray as xr

import bayesens as be
from bayesens.inference.compat import groups_of
from bayesens.inference.netcdf import write_netcdf


def test_draws_read_back_and_outlast_a_full_disk(tmp_path):
    idata = be.SplineStack("a + b ~ d").sample_prior(be.simulate_scores(seed=1), draws=20).idata
    write_netcdf(idata, tmp_path / "draws.nc")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (9000, usual[1]))
    try:
        with pytest.raises(be.BayesensError, match=r"draws\.nc: cannot be written: File too large"):
            write_netcdf(idata, tmp_path / "draws.nc")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    groups = groups_of(idata)
    with xr.open_datatree(tmp_path / "draws.nc") as again:
        assert groups and set(again.children) == set(groups)
        for name, group in groups.items():
            xr.testing.assert_equal(again[name].to_dataset(), group)
