import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import variostrap as vs
from support import shared
from variostrap.formulas.syntax import ticked

XY = {"x": "x", "y": "y", "residuals": "studentized"}
FORMULA = "birthweight ~ datediff + primiparous + bmi"


@pytest.fixture
def survey():
    frame = vs.datasets.simulated_survey(120)
    frame["clinic"] = np.tile(list("abcdefgh"), 15)
    frame["birthweight"] += np.tile(np.arange(8) * 90, 15)
    frame.index = frame.index[::-1] * 3
    return frame


@pytest.mark.parametrize("name", ["birth.csv", "birth.rda"])
def test_birth_residuals(name):
    sample = vs.adjust(vs.read_table(shared(f"data/{name}")), FORMULA, **XY)
    np.testing.assert_allclose(sample.values[:3], [0.346916, -1.085062, -0.758418], atol=1e-6)


def test_residuals_stay_with_their_coordinates(survey):
    survey.iloc[[2, 9], survey.columns.get_loc("bmi")] = np.nan
    survey.iloc[5, survey.columns.get_loc("x")] = np.nan
    formula = "birthweight ~ np.log(bmi) + clinic + C(primiparous) * datediff"
    of_all, of_the_located = (smf.ols(formula, rows).fit() for rows in (survey, survey.dropna()))
    # A row without a coordinate is dropped first, unless the user's own model was fitted to it.
    for given, model in [(formula, of_the_located), (of_all, of_all)]:
        studentized = pd.Series(model.get_influence().resid_studentized_external, model.resid.index)
        expected = survey.assign(t=studentized).dropna()
        sample = vs.adjust(survey, given, **XY)
        np.testing.assert_allclose(sample.values, expected.t)
        np.testing.assert_array_equal(sample.coords, expected[["x", "y"]])
        np.testing.assert_array_equal(sample.dataset.missing_coords, survey.iloc[[2, 9], :2])


def test_a_row_without_a_coordinate_changes_nothing(survey):
    survey.iloc[5, survey.columns.get_indexer(["x", "birthweight", "bmi"])] = [np.nan, 9000, 60]
    formula = "birthweight ~ scale(bmi)"
    with_it, without = (vs.adjust(rows, formula, **XY) for rows in (survey, survey.dropna()))
    np.testing.assert_array_equal(with_it.values, without.values)
    np.testing.assert_array_equal(with_it.dataset.design, without.dataset.design)
    assert with_it.n_dropped == 1


@pytest.mark.parametrize("components", [None, {"first": "0 + C(primiparous)"}])
@pytest.mark.filterwarnings("ignore")
def test_mixed_model_residuals_are_outlier_t_statistics(survey, components):
    options = {"groups": "clinic", "re_formula": "1", "vc_formula": components}
    model = smf.mixedlm("birthweight ~ bmi", survey, **options).fit()
    sample = vs.adjust(survey, model, **XY)
    clinic, first = survey.clinic.to_numpy(str), survey.primiparous.to_numpy()
    within = model.cov_re.iloc[0, 0] + sum(model.vcomp) * (first[:, None] == first)
    covariance = model.scale * np.eye(120) + (clinic[:, None] == clinic) * within
    for row in (0, 17, 119):
        design = np.column_stack([model.model.exog, np.arange(120) == row])
        shifted = sm.GLS(model.model.endog, design, sigma=covariance).fit()
        assert sample.values[row] == pytest.approx(shifted.tvalues[-1])


def test_missing_codes_and_typing_errors_in_covariates(survey):
    survey.loc[6, "bmi"] = -999
    with pytest.raises(ValueError, match="'bmi', row 6"):
        vs.adjust(survey, FORMULA, **XY)
    assert vs.adjust(survey, FORMULA, missing=-999, **XY).n_dropped == 1
    survey["bmi"] = survey.bmi.astype(str).replace("-999.0", "2l.5")
    with pytest.raises(ValueError, match=r"'bmi', row 6: '2l.5' is not a number"):
        vs.adjust(survey, FORMULA, **XY)


@pytest.mark.parametrize(
    ("rows", "model", "message"),
    [
        (5, FORMULA, "Too few rows"),
        (120, "birthweight ~ bmi + I(2 * bmi)", r"effect of 2 \* bmi cannot be estimated"),
        (120, "birthweight ~ height", "no column 'height'"),
        (120, "birthweight", "not a formula"),
        (120, "birthweight ~ np.log(datediff)", "row .*not a finite number"),
        (120, "birthweight ~ I(birthweight + 1)", "exactly"),
        (120, "birthweight ~ bmi + bmi^2", r"I\(age"),
        (120, "birthweight - bmi ~ clinic", r"I\(after"),
        (120, "birthweight ~ bmi + (1 | clinic)", "remove the very structure"),
        (120, "birthweight ~ body mass", "backticks"),
        (120, "birthweight ~ lg(bmi)", "cannot be evaluated"),
        (120, "birthweight ~ I(bmi > 99)", "same in all records"),
        (120, 3, "must be a formula"),
    ],
)
def test_bad_models(survey, rows, model, message):
    with pytest.raises(ValueError, match=message):
        vs.adjust(survey[:rows], model, **XY)


@pytest.mark.parametrize("formula", [FORMULA, "np.log(birthweight) ~ np.log(bmi)"])
def test_a_model_of_another_table_is_refused(survey, formula):
    model = smf.ols(formula, survey[::-1].reset_index(drop=True)).fit()
    with pytest.raises(ValueError, match="cannot be matched"):
        vs.adjust(survey.reset_index(drop=True), model, **XY)


def test_a_model_fitted_to_missing_codes_is_refused(survey):
    survey.loc[6, "birthweight"] = -999
    with pytest.raises(ValueError, match="holds a missing code"):
        vs.adjust(survey, smf.ols(FORMULA, survey).fit(), missing=-999, **XY)


@pytest.mark.parametrize("name", ["b.mi", "C", "center", "yield", "`body mass`", "größe"])
def test_any_column_name_works(survey, name):
    expected = vs.adjust(survey, "sqrt(birthweight) ~ bmi + I(bmi**2) + C(primiparous)", **XY)
    renamed = survey.rename(columns={"bmi": name.strip("`")})
    formula = f"sqrt(birthweight) ~ poly({name}, degree=2) + factor(primiparous)"
    np.testing.assert_allclose(vs.adjust(renamed, formula, **XY).values, expected.values)


@pytest.mark.parametrize("fitted", [False, True])
def test_more_categories_than_rows_that_keep_a_residual(survey, fitted):
    survey["house"] = [f"h{k}" for k in [*range(80), *np.repeat(range(80, 100), 2)]]
    formula = "birthweight ~ house + bmi"
    sample = vs.adjust(survey, smf.ols(formula, survey).fit() if fitted else formula, **XY)
    expected = smf.ols(formula, survey.iloc[80:]).fit().get_influence()
    np.testing.assert_allclose(sample.values, expected.resid_studentized_external)
    assert sample.dataset.sizes["term"] == 21
    assert "80 rows have no residual" in sample.notes[0] and max(map(len, sample.notes)) < 300


def test_text_is_a_category_and_blank_text_is_missing(survey):
    survey["age"] = np.tile(["15-24", "25-34", "35+", ""], 30)
    expected = smf.ols("birthweight ~ age", survey[survey.age != ""]).fit().get_influence()
    sample = vs.adjust(survey, "birthweight ~ age", **XY)
    np.testing.assert_allclose(sample.values, expected.resid_studentized_external)


@pytest.mark.filterwarnings("ignore")
def test_ols_ignores_its_weights_and_so_do_we(survey):
    weights = np.linspace(500, 1500, len(survey))
    found = vs.adjust(survey, smf.ols(FORMULA, survey, weights=weights).fit(), **XY)
    np.testing.assert_allclose(found.values, vs.adjust(survey, FORMULA, **XY).values)
    assert not found.notes


def test_rows_of_weight_zero_are_no_records(survey):
    weights = np.arange(len(survey)) >= 10
    found = vs.adjust(survey, smf.wls(FORMULA, survey, weights=3.0 * weights).fit(), **XY)
    np.testing.assert_allclose(found.values, vs.adjust(survey[10:], FORMULA, **XY).values)
    assert found.notes == ("Dropped 10 of 120 rows: 10 of weight 0.",)


@pytest.mark.parametrize(
    ("outcome", "name"),
    [
        (np.log, "log(birthweight)"),
        (np.asarray, "birthweight"),
        (lambda column: column / 1000, "transformed birthweight"),
        (lambda column: column.to_numpy() / 1000, "transformed birthweight"),
        (lambda column: column.to_numpy() + np.arange(120), "outcome"),
    ],
)
def test_a_model_of_a_logged_or_unnamed_outcome(survey, outcome, name):
    model = sm.OLS(outcome(survey.birthweight), sm.add_constant(survey[["bmi"]])).fit()
    found = vs.adjust(survey, model, x="x", y="y")
    np.testing.assert_allclose(found.values, model.resid, atol=1e-8)
    assert f"Sample of {name} (residuals)" in repr(found)


@pytest.mark.parametrize(
    ("cells", "cause"), [([0, 1, -999], "missing value"), (["no", "yes", "Yes"], "two categories")]
)
def test_a_fitted_model_cannot_be_mended(survey, cells, cause):
    table = survey.assign(smoker=cells * 40)
    model = smf.ols("birthweight ~ C(smoker)", table).fit()
    with pytest.raises(ValueError, match=f"{cause}.*fit the model again"):
        vs.adjust(table, model, **XY)
    assert len(vs.adjust(table, model, as_is=["smoker"], **XY)) == 120


@pytest.mark.parametrize("name", ["น้ำหนัก", "वज़न", "எடை"])
def test_names_with_vowel_signs(survey, name):
    table = survey.rename(columns={"bmi": name})
    expected = vs.adjust(survey, "birthweight ~ bmi", **XY).values
    for written in (name, ticked(name)):
        found = vs.adjust(table, f"birthweight ~ {written}", **XY)
        np.testing.assert_allclose(found.values, expected)


@pytest.mark.parametrize(
    ("name", "is_one"),
    [
        *[(name, True) for name in ("log(z)", "log10_zn", "logZn", "zinc_ln", "np.log(z + 1)")],
        *[(name, False) for name in ("logger_temp", "catalog", "logit_p", "kiln", "waterlogged")],
    ],
)
def test_which_names_say_that_they_are_logarithms(survey, name, is_one):
    sample = vs.Sample(survey[["x", "y"]], survey.bmi, name=name)
    assert sample.about.is_logarithm is is_one


def test_a_model_of_bare_arrays_is_checked_too(survey):
    def model(table):
        return sm.OLS(table.birthweight.to_numpy(), sm.add_constant(table.bmi.to_numpy())).fit()

    with pytest.raises(ValueError, match="cannot be matched"):
        vs.adjust(survey, model(survey.sort_values("bmi")), **XY)
    coded = survey.assign(bmi=np.r_[-999, survey.bmi[1:]])
    with pytest.raises(ValueError, match="missing value"):
        vs.adjust(coded, model(coded), **XY)
    squared = sm.OLS(survey.birthweight, sm.add_constant((survey.bmi - 24) ** 2)).fit()
    assert len(vs.adjust(survey, squared, **XY)) == 120
