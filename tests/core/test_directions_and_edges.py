import numpy as np
import pytest

import variostrap as vs
from support import LAYOUTS, layout, run_r

EDGES = [0, 50, 100, 200, 400]


def assert_gstats(vario, arguments):
    code = f"out <- variogram(z ~ 1, ~ x + y, d, {arguments})[, 1:3]"
    found = vario.dataset[["n_pairs", "distance", "gamma"]].to_pandas()
    np.testing.assert_allclose(found, run_r("gstat", code, vario.sample), rtol=1e-10)


@pytest.mark.parametrize("kind", LAYOUTS)
@pytest.mark.parametrize(("direction", "tolerance"), [(0, 45), (90, 45), (112.5, 22.5), (30, 10)])
def test_directions_are_gstats(kind, direction, tolerance):
    options = {"max_dist": 500, "n_bins": 10, "direction": direction, "tolerance": tolerance}
    arguments = f"cutoff = 500, width = 50, alpha = {direction}, tol.hor = {tolerance}"
    assert_gstats(vs.variogram(layout(kind), **options), arguments)


@pytest.mark.parametrize("kind", LAYOUTS)
@pytest.mark.parametrize("edges", [EDGES, EDGES[1:]])
def test_edges_are_gstats(kind, edges):
    boundaries = f"boundaries = c{tuple(edges)}"
    assert_gstats(vs.variogram(layout(kind), edges=edges), boundaries)
    both = vs.variogram(layout(kind), edges=edges, direction=45, estimator="cressie")
    assert_gstats(both, f"{boundaries}, alpha = 45, tol.hor = 22.5, cressie = TRUE")


def test_directions_run_clockwise_from_north():
    sample = vs.Sample([[0, 0], [0, 10], [10, 10]], [0, 2, 6], unit="m")
    for direction, gamma in [(0, 2), (90, 8), (45, 18), (225, 18), (-90, 8)]:
        assert vs.variogram(sample, edges=[20], direction=direction).dataset.gamma == gamma
    with pytest.raises(ValueError, match=r"No pairs.*135"):
        vs.variogram(sample, edges=[20], direction=135)


@pytest.mark.parametrize("method", ["wls", "gls", "reml"])
def test_equal_edges_give_what_equal_bins_give(small_batches, method):
    sample = layout("clustered", n=150)
    varios = [
        vs.variogram(sample, edges=range(0, 501, 50)),
        vs.variogram(sample, max_dist=500, n_bins=10),
    ]
    boots = [vs.bootstrap(vs.fit(v, method=method), 30, rng=1) for v in varios]
    np.testing.assert_allclose(*(b.dataset.estimate for b in boots), rtol=1e-6)
    assert len({vs.permutation_test(v, 99, rng=1).p_value for v in varios}) == 1


@pytest.mark.parametrize("method", ["wls", "gls", "reml"])
def test_unequal_bins_fit_resample_and_save(method, tmp_path, small_batches):
    vario = vs.variogram(layout("repeated"), edges=[*EDGES, 700])
    assert vario.dataset.distance[0] == 0
    boot = vs.bootstrap(vs.fit(vario, method=method), 100, rng=1)
    np.testing.assert_allclose(boot.dataset.gamma.mean("replicate"), vario.dataset.gamma, rtol=0.25)
    assert boot.interval()[0, 0] < 30 < boot.interval()[0, 1]
    vs.save(boot, tmp_path / "b.nc")
    np.testing.assert_allclose(vs.load(tmp_path / "b.nc").extend(600).se, boot.extend(600).se)


def test_one_direction_gets_no_isotropic_errors(sample):
    vario = vs.variogram(sample, direction=45)
    with pytest.raises(ValueError, match="anisotropic=True"):
        vs.bootstrap(vs.fit(vario))
    for method in ("gls", "reml"):
        with pytest.raises(ValueError, match="anisotropic=True"):
            vs.fit(vario, method=method)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"edges": [0, 100, 50]}, "increasing"),
        ({"edges": [0]}, "increasing"),
        ({"edges": 100}, "list"),
        ({"edges": [0, np.nan]}, "finite"),
        ({"edges": EDGES, "n_bins": 4}, "takes the place"),
        ({"tolerance": 10}, "needs a direction"),
        ({"direction": "north"}, "degrees"),
        ({"direction": 0, "tolerance": 100}, "at most 90"),
    ],
)
def test_bad_options(sample, options, cause):
    with pytest.raises(ValueError, match=cause):
        vs.variogram(sample, **options)
