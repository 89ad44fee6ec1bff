"""Tables behave as pandas and xarray users expect."""

import numpy as np
import pandas as pd

import variostrap as vs
from scenarios import draw


def test_tables_are_plain_and_their_remarks_survive_concat(sample, fit, boot):
    for result in (sample, fit.variogram, fit, boot):
        assert type(result.to_frame()) is pd.DataFrame
    noise = vs.fit(vs.variogram(draw(0, 150, rsv=0)), method="reml")
    both = pd.concat({"field": fit.to_frame(), "noise": noise.to_frame()})
    assert both.loc[("noise", "Nugget"), "Remark"] == "do not report the estimate"
    assert "do not report the estimate" in both.to_csv()


def test_the_kept_estimates_have_the_standard_error(boot):
    data = boot.refilter(vs.CheckFilter(1.2)).dataset
    kept = data["estimate"].where(data["kept"])
    np.testing.assert_allclose(kept.std("replicate", ddof=1), boot.refilter(vs.CheckFilter(1.2)).se)


def test_a_method_is_selected_as_the_manual_says(sample, fit):
    options = {"max_dist": 700, "n_bins": 10}
    comparison = vs.compare(sample, method=["gls", "wls"], **options)
    report = vs.report(sample, method="wls", n_replicates=20, **options)
    for result in (comparison, report):
        estimate = result.dataset["estimate"]
        np.testing.assert_allclose(estimate.sel(fit_method="wls").squeeze(), fit.params)
