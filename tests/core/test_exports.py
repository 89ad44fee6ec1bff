"""Tables behave as pandas and xarray users expect, and keep their cautions."""

import io

import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from variostrap.core.base.cautioned_tables import cautioned

CAUTION = "Under 5% of a_b & c are <1, p ≤ 0.001."


@pytest.fixture
def table():
    numbers = pd.DataFrame({"Estimate": [1.0, 2], "lower": [0.5, 1], "upper": [2.0, 3]}, ["a", "b"])
    return cautioned(numbers, [CAUTION], ["", "unstable"])


def test_cautions_go_with_every_export_and_the_table_stays_numeric(boot, tmp_path):
    boot = boot.refilter(vs.CheckFilter(3))
    table, note = boot.to_frame().round(2), boot.notes[-1]
    assert np.isfinite(table[["Estimate", "95% lower"]] / 2).all(axis=None)
    table.to_excel(tmp_path / "table.xlsx")
    assert note in pd.read_excel(tmp_path / "table.xlsx").iloc[0, -1]
    for write in (table.to_csv, table.to_html, table.to_latex, table.to_string, table._repr_html_):
        assert note[:60] in write()
    assert note[:60] in table.T.to_csv()
    assert table.to_csv(header=list("abcdef")).startswith(",a,b,c,d,e,f,Cautions")
    assert note[:60] in table.to_html(formatters=["{:.1f}".format] * 6, col_space=[9] * 6)


def test_chosen_columns_are_written_alone(table, tmp_path):
    for written in (
        table.to_csv(columns=["Estimate"]),
        table[["Estimate"]].to_csv(),
        table.drop(columns=["lower", "upper"]).round(1).to_csv(),
        table["Estimate"].to_csv(),
    ):
        assert written.splitlines() == [",Estimate", "a,1.0", "b,2.0"]
    table.to_excel(tmp_path / "table.xlsx", columns=["lower", "upper"], header=["from", "to"])
    assert list(pd.read_excel(tmp_path / "table.xlsx", index_col=0)) == ["from", "to"]


def test_in_latex_a_caution_follows_the_table_within_its_float(table, tmp_path):
    table.to_latex(tmp_path / "table.tex", caption="Mine", column_format="lrrr")
    cells, below = (tmp_path / "table.tex").read_text("utf-8").split(r"\end{tabular}")
    assert "{lrrr}" in cells
    assert "unstable" not in cells
    assert below.strip().splitlines() == [
        r"\par Note: b: unstable.",
        r"\par Note: Under 5\% of a\_b \& c are $<$1, p $\le$ 0.001.",
        r"\end{table}",
    ]


def test_in_markdown_too(table):
    table[["Estimate"]].to_markdown(file := io.StringIO())
    cells, *below = file.getvalue().split("\n\n")
    assert cells.splitlines()[0].split() == ["|", "|", "Estimate", "|"]
    assert below == ["Note: b: unstable.", "Note: " + CAUTION.replace("<", "\\<")]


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
