import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

import variostrap as vs
from scenarios import along_axes, draw
from support import plain_reml, shared
from variostrap.likelihood import densities


def deviance(coords, values, design, log_phi, log_ratio, angle, ratio):
    """The restricted deviance from its definition, with the sill profiled out."""
    mapped, rsv, n = along_axes(coords, angle, ratio), expit(log_ratio), len(values)
    matrix = rsv * np.exp(-cdist(mapped, mapped) / np.exp(log_phi)) + (1 - rsv) * np.eye(n)
    root = np.linalg.cholesky(matrix)
    last = np.abs(np.linalg.qr(np.linalg.solve(root, np.c_[design, values]), "r").diagonal())
    degrees_of_freedom = n - design.shape[1]
    logs = 2 * np.log(root.diagonal()).sum() + 2 * np.log(last[:-1]).sum()
    return logs + degrees_of_freedom * (1 + np.log(2 * np.pi * last[-1] ** 2 / degrees_of_freedom))


def anisotropic(sample, **options):
    return plain_reml(sample, anisotropic=True, **options)


def estimates(fit):
    return np.array([np.log(fit.params[2]), logit(fit.params[4]), *fit.anisotropy.estimate])


@pytest.fixture(scope="module")
def transformed():
    return anisotropic(draw(4, 250, ratio=0.3, phi=400, angle=170, rsv=0.8))


@pytest.mark.parametrize("place", [{}, {"x": "geometry.x", "y": "geometry.y"}])
def test_moss_as_in_spmodel(place):
    table = vs.read_table(shared("data/moss.rda"))
    fit = anisotropic(vs.adjust(table, "log_Zn ~ log_dist2road", residuals="raw", **place))
    np.testing.assert_allclose(fit.params[:3], [0.06812, 0.3561, 8732], rtol=0.03)
    np.testing.assert_allclose(fit.anisotropy.estimate, [130.5, 0.475], rtol=0.03)
    expected = [[9.54798, 0.22291], [-0.54601, 0.01855]]
    np.testing.assert_allclose(fit.coefficients[["estimate", "se"]], expected, rtol=0.03)
    assert fit.loss == pytest.approx(361.989, abs=0.02)


def test_bounds_are_where_the_exact_profile_says(transformed):
    sample, best = transformed.variogram.sample, estimates(transformed)
    data = sample.coords, sample.values, np.ones((len(sample), 1))
    assert deviance(*data, *best) == pytest.approx(transformed.loss, abs=0.01)
    plain, table = transformed.interval(plain=True).values, transformed.anisotropy
    bounds = [np.log(plain[2]), logit(plain[4]), *table[["lower", "upper"]].to_numpy()]
    for held, pair in enumerate(bounds):
        for bound in pair[np.isfinite(pair)]:
            found = minimize(
                lambda free, held=held, bound=bound: deviance(*data, *np.insert(free, held, bound)),
                np.delete(best, held),
                method="Nelder-Mead",
                options={"fatol": 0.01, "xatol": 1},
            )
            assert found.fun - transformed.loss == pytest.approx(
                4.42 if held == 3 else 3.84, abs=0.6
            )


def test_an_angle_near_north_has_one_interval(transformed):
    angle = transformed.anisotropy.loc["angle"]
    assert angle.lower < angle.estimate < angle.upper < angle.lower + 45
    assert (170 - angle.lower) % 180 < angle.upper - angle.lower


def test_turning_and_rescaling_the_map_changes_nothing_else(transformed):
    sample = transformed.variogram.sample
    turned = anisotropic(vs.Sample(sample.coords @ [[0, -1e-3], [1e-3, 0]] + 5e3, sample.values))
    expected = estimates(transformed) + np.array([np.log(1e-3), 0, 90, 0])
    expected[2] %= 180
    np.testing.assert_allclose(estimates(turned), expected, rtol=0.01, atol=0.01)


@pytest.mark.parametrize("rsv", [0, 0.7])
def test_without_a_direction_the_angle_is_unknown(rsv):
    fit = anisotropic(draw(1, 120, rsv=rsv))
    assert fit.anisotropy[["lower", "upper"]].loc["angle"].tolist() == [0, 180]
    assert fit.anisotropy.upper["ratio"] == 1
    assert "angle is unknown" in fit._repr_html_()
    assert fit.dataset["h"][-1] >= fit.dataset["major_distance"].max()
    assert fit.interval()[0, 0] < 1 - rsv < fit.interval()[0, 1]


@pytest.mark.slow
def test_ten_to_one_from_blocks():
    fit = anisotropic(draw(2, 900, ratio=0.1, phi=400))
    assert (fit.anisotropy.lower < [30, 0.1]).all()
    assert (fit.anisotropy.upper > [30, 0.1]).all()
    sample = fit.variogram.sample
    exact = deviance(sample.coords, sample.values, np.ones((900, 1)), *estimates(fit))
    assert exact == pytest.approx(fit.loss, abs=0.1)


def test_it_is_saved_but_has_too_few_records_to_be_shared(transformed, tmp_path):
    with pytest.raises(ValueError, match="could give away the values"):
        vs.save(transformed, tmp_path / "f.nc", include_data=False)
    vs.save(transformed, tmp_path / "f.nc")
    again = vs.load(tmp_path / "f.nc")
    assert repr(again) == repr(transformed)
    assert "<img" in again._repr_html_()


def test_refusals(transformed, vario, fit):
    line = vs.Sample(np.arange(50.0)[:, None] * [3, 4], np.random.default_rng(0).normal(size=50))
    for action, cause in [
        (lambda: vs.bootstrap(transformed), "too narrow"),
        (lambda: vs.fit(vario, anisotropic=True), 'method="reml" only'),
        (lambda: vs.fit(vario, method="reml", anisotropic="yes"), "True or False"),
        (lambda: anisotropic(vario.sample, fixed={"phi": 100}), "phi must be free"),
        (lambda: anisotropic(line), "one line"),
        (lambda: fit.anisotropy, "no direction"),
    ]:
        with pytest.raises(ValueError, match=cause):
            action()


def test_where_the_direction_is_open_the_intervals_hold_their_estimates():
    table = vs.datasets.simulated_survey().head(250)
    vario = vs.variogram(vs.Sample.from_frame(table, x="x", y="y", value="birthweight"))
    fit = vs.fit(vario, method="reml", anisotropic=True)
    lower, upper = fit.interval().transpose("bound", ...)
    assert ((lower <= fit.params) & (fit.params <= upper)).all()
    assert lower.sel(parameter="rsv") < 70_000 / 160_000 < upper.sel(parameter="rsv")


def with_near_duplicates(seed):
    """A five-point scale in households, each record with a GPS reading of its own."""
    rng = np.random.default_rng(seed)
    homes = draw(seed, 40, layout=["even", "towns"][seed % 2], rsv=0.5)
    coords = homes.coords.repeat(3, axis=0) + rng.normal(0, [0.5, 3, 10][seed % 3], (120, 2))
    values = np.clip(np.round(3 + 0.6 * homes.values.repeat(3) + 0.8 * rng.normal(size=120)), 1, 5)
    return vs.Sample(coords, values)


def assert_intervals_hold_their_estimates(fit):
    lower, upper = fit.interval().T
    assert not ((fit.params < lower * (1 - 1e-6)) | (fit.params > upper * (1 + 1e-6) + 1e-6)).any()
    assert fit.anisotropy.dropna(subset="estimate").eval("lower <= estimate <= upper").all()


@pytest.mark.parametrize(
    "seeds", [range(3), pytest.param(range(3, 30), marks=pytest.mark.slow)], ids=str
)
def test_every_interval_holds_its_estimate(seeds):
    for seed in seeds:
        vario = vs.variogram(with_near_duplicates(seed))
        assert_intervals_hold_their_estimates(vs.fit(vario, method="reml", anisotropic=True))


def test_also_beside_a_thin_ellipse():
    sample = vs.read(shared("cases/thin_ellipse.csv"), x="x", y="y", value="z")
    assert_intervals_hold_their_estimates(
        vs.fit(vs.variogram(sample), method="reml", anisotropic=True)
    )


def test_a_matrix_that_has_no_cholesky_factor_is_refused():
    with pytest.raises(ValueError, match="singular"):
        densities._cholesky(np.array([[1.0, 2], [2, 1]], order="F"))
