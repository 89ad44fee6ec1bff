"""One sample has one verdict, and every sentence follows it."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.spatial.distance import cdist
from scipy.stats import norm

import variostrap as vs
from scenarios import draw
from support import ROOT
from variostrap.core.display import labels
from variostrap.core.numerics.values import Departure, Moments, logarithm_helps

pytestmark = pytest.mark.usefixtures("unpainted")

KM = {"x": "x", "y": "y", "unit": "km", "residuals": "raw"}


def words(result):
    return " ".join(repr(result).split())


def report(sample, **options):
    return vs.report(sample, rng=1, n_replicates=100, **options)


def villages(count, size, phi, seed, share=0.5):
    """A `share` of the variance is shared by a village; with phi = 0, by that village alone."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 100, (count, 2))
    correlation = np.exp(-cdist(places, places) / phi) if phi else np.eye(count)
    effect = np.linalg.cholesky(share * correlation) @ rng.standard_normal(count)
    village = np.arange(count).repeat(size)
    age, noise = rng.standard_normal((2, count * size))
    z = effect[village] + 0.3 * age + np.sqrt(1 - share) * noise
    x, y = places[village].T
    return pd.DataFrame({"x": x, "y": y, "village": village, "age": age, "z": z})


def test_every_method_gives_the_grade_of_the_one_test():
    grades = set()
    for seed in range(14):
        vario = vs.variogram(draw(seed, 120, rsv=0.3))
        p_value = vario.dataset.structure_p
        grade = "clear" if p_value <= 0.01 else "weak" if p_value <= 0.05 else "none"
        grades.add(grade)
        expected = "inconclusive (p" if grade == "none" else f" {grade} (p"
        for method in ("wls", "reml"):
            text = words(vs.fit(vario, method=method))
            assert expected in text
            assert ("is inconclusive" in text) == (grade == "none")
    assert grades == {"none", "weak", "clear"}


def test_repeat_visits_are_not_structure_between_sites(tmp_path):
    made = report(vs.adjust(villages(12, 22, 0, seed=2), "z ~ age", **KM))
    opening = made.text.split("\n\n")[0]
    assert "records at the same location are correlated" in opening
    assert "Between different locations, the test is inconclusive" in opening
    assert "evidence of spatial structure" not in made.text
    assert made.to_frame().loc["Practical range (km)"].isna().all()
    vs.save(vs.fit(made.fit.variogram), tmp_path / "wls.nc", include_data=False)
    assert "different locations are not shown" in words(vs.load(tmp_path / "wls.nc"))
    real = vs.variogram(vs.adjust(villages(80, 4, 15, seed=1), "z ~ age", **KM))
    assert "Evidence of spatial structure clear (p" in words(vs.fit(real))


def test_a_small_share_keeps_its_distance():
    made = report(
        vs.adjust(villages(100, 40, 10, seed=1, share=0.05), "z ~ age", **KM), model="exponential"
    )
    _, _, phi, _, rsv, practical_range = made.fit.params.values
    assert rsv < 0.08
    assert practical_range < phi / 2
    said = re.search(r"fades out at about ([\d.]+) km", made.text)
    assert float(said[1]) == pytest.approx(phi * np.log(20), rel=0.1)


def test_the_methods_name_a_mixed_model_and_weights():
    table = villages(40, 5, 15, seed=1)
    mixed = smf.mixedlm("z ~ age", table, groups="village").fit()
    opening, methods = report(vs.adjust(table, mixed, **KM)).text.split("Methods")
    assert "random effects have taken out whatever differs between its 40 groups" in opening
    assert "mixed model with random effects for 40 groups" in methods
    weighted = smf.wls("z ~ age", table, weights=np.resize([1, 4], 200)).fit()
    made = report(vs.adjust(table, weighted, **KM))
    assert "Sampling weights are not supported" in made.text.split("Methods")[0]
    assert "The weights were taken as precisions" in made.text
    assert "OLS" not in repr(made.fit)


def test_the_methods_name_the_deferral_and_the_copies():
    deferred = []
    for seed in range(40):
        fit = vs.fit(vs.variogram(draw(seed, 60, rsv=0.3, layout="towns")), method="reml")
        if fit.dataset.structure_p > 0.05 and fit.interval(plain=True).values[4, 0] > 0:
            deferred.append(fit)
            break
    assert deferred[0].interval().values[4, 0] == 0
    assert (
        "widened to include a model without spatial structure"
        in report(deferred[0].variogram.sample).text
    )
    sample = draw(1, 100)
    text = report(vs.Sample(*(np.r_[a, a[:30]] for a in (sample.coords, sample.values)))).text
    assert "100 records, after excluding 30 that repeated" in text
    assert "widened to include" not in text


def test_least_squares_agrees_with_nothing_that_is_unknown():
    made = report(draw(4, 200, rsv=0.3, drift=8))
    assert made.bootstrap is None
    assert "WLS" not in made.text
    assert "REML stands alone, because least squares finds no usable curve" in repr(made)
    assert "agree" not in made.text
    assert "have a correlation of" in made.text
    made = report(draw(1, 150, phi=600))
    assert np.isnan(made.to_frame().iloc[0, 0])
    assert made.bootstrap is not None
    assert "agreed with" not in made.text


def test_a_logarithm_must_take_away_most_of_the_departure():
    assert not logarithm_helps(Moments(0.1, 2.0), Moments(-0.1, 1.9))
    assert logarithm_helps(Moments(1.5, 4.0), Moments(-0.1, 0.3))
    sample, rng = draw(1, 400), np.random.default_rng(0)
    heavy = vs.Sample(sample.coords, 60 + sample.values + rng.standard_t(4, 400))
    fit = vs.fit(vs.variogram(heavy), method="reml")
    row = vs.diagnose(fit, rng=1).to_frame().loc["distribution"]
    assert "are not Gaussian" in row["Verdict"]
    assert not row["Flagged"]
    assert "would help" not in row["Verdict"]
    assert "logarithm" not in words(fit)


def test_no_p_value_is_zero_or_one():
    sample = draw(1, 300, rsv=0.9, drift=60, outliers=1, values="gaussian")
    table = pd.DataFrame(sample.coords, columns=["x", "y"]).assign(dose=np.arange(300) % 7)
    table["z"] = sample.values + 1e6 * table.dose + 1e4 * (table.index == 0)
    fit = vs.fit(vs.variogram(vs.adjust(table, "z ~ dose", x="x", y="y")), method="reml")
    stored = [fit.dataset.structure_p, *fit.coefficients.p_value]
    stored += [*vs.diagnose(fit, rng=1).dataset.p_value.values]
    assert min(stored) > 0
    assert vs.variogram(sample).dataset.structure_p == 0.001
    assert vs.load(ROOT / "tests/fixtures/report-format-3.nc").dataset.structure_p > 0
    noise = vs.fit(vs.variogram(draw(3, 60, rsv=0)), method="reml", anisotropic=True)
    assert noise.anisotropy.p_value.isna().all()
    assert "no direction can be tested" in words(noise)
    assert [labels.p_value(p) for p in (1e-320, 0.996)] == ["p ≤ 0.001", "p > 0.99"]


def test_a_bootstraps_bounds_survive_a_level_beyond_the_test():
    boot = vs.bootstrap(vs.fit(vs.variogram(draw(1, 300))), 300, rng=1)
    lower = [boot.interval(level).values[4, 0] for level in (0.9979, 0.9981)]
    assert lower[1] == pytest.approx(lower[0], abs=0.01)
    assert lower[1] > 0


@pytest.mark.parametrize("fixed", [{"nugget": 0}, {"partial_sill": 0.5, "phi": 300}])
def test_a_fixed_parameter_is_no_finding_in_noise(fixed):
    opening = report(draw(3, 120, rsv=0), fixed=fixed).text.split("\n\n")[0]
    assert re.search(r"accounts for (an undetermined share|\d+% \(0% to)", opening)


def test_one_rule_grades_the_departure_from_gaussian():
    z = norm.ppf((np.arange(2000) + 0.5) / 2000)
    # A log-normal's skewness is about three times the standard deviation of its logarithm.
    assert Departure.of(np.exp(0.02 * z)) is Departure.NONE
    assert Departure.of(np.exp(0.15 * z)) is Departure.SLIGHT
    assert Departure.of(np.exp(0.6 * z)) is Departure.FAR
    assert Departure.of(np.exp(0.15 * z[25::50])) is Departure.NONE  # forty values cannot show it
