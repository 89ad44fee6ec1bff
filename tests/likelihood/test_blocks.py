"""The likelihood from blocks, against the exact one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import variostrap as vs
from scenarios import draw
from support import plain_reml as reml
from variostrap.core.intervals.region import inside_and_border, mesh_around
from variostrap.core.numerics.models import MODELS
from variostrap.core.numerics.sites import Sites
from variostrap.likelihood import densities, rotations
from variostrap.likelihood.block_vecchia import Layout, partition
from variostrap.likelihood.densities import Density

EXPONENTIAL = MODELS["exponential"]


@pytest.mark.parametrize("layout", ["even", "towns"])
def test_each_site_is_in_one_block_after_all_its_neighbours(layout):
    done = set()
    for members, known in partition(draw(1, 1000, layout=layout).coords, 8, 6):
        assert done >= set(members[:known])
        assert done.isdisjoint(members[known:])
        done.update(members[known:])
    assert len(done) == 1000


@pytest.mark.parametrize("kept_up_to", [0, 1500])
@pytest.mark.parametrize("count", [3, 60], ids=["tridiagonal", "diagonal"])
def test_the_products_are_those_of_the_inverse(count, kept_up_to, monkeypatch):
    monkeypatch.setattr(densities, "_KEPT_UP_TO", kept_up_to)
    coords = draw(1, 150, layout="sites").coords
    columns = np.random.default_rng(0).normal(size=(150, count))
    density = Density(Layout(Sites(coords), 150, 0), EXPONENTIAL)
    shares = np.array([0.1, 0.9])
    found = density.products(300, shares, density.reduced(columns, 2))
    for k, rsv in enumerate(shares):
        matrix = rsv * np.exp(-cdist(coords, coords) / 300) + (1 - rsv) * np.eye(150)
        gram = columns.T @ np.linalg.solve(matrix, columns)
        assert found.log_determinant[k] == pytest.approx(np.linalg.slogdet(matrix)[1])
        np.testing.assert_allclose(found.cross[k], gram[:2], atol=1e-9)
        np.testing.assert_allclose(found.squares[k], gram.diagonal())


@pytest.mark.parametrize("many_passes", [1, 10_000], ids=["side by side", "LAPACK"])
def test_the_products_of_blocks_are_those_of_their_conditionals(many_passes, monkeypatch):
    monkeypatch.setattr(rotations, "_MANY_PASSES", many_passes)
    coords = draw(1, 150).coords
    columns = np.random.default_rng(0).normal(size=(150, 4))
    layout = Layout(Sites(coords), 8, 6)
    density = Density(layout, EXPONENTIAL)
    shares = np.array([0.1, 0.9])
    found = density.products(300, shares, density.reduced(columns, 2))
    sites = layout.sites.coords
    for k, rsv in enumerate(shares):
        matrix = rsv * np.exp(-cdist(sites, sites) / 300) + (1 - rsv) * np.eye(150)
        precision = np.zeros((150, 150))
        for members, known in layout.blocks:
            for part, sign in ((members, 1), (members[:known], -1)):
                precision[np.ix_(part, part)] += sign * np.linalg.inv(matrix[np.ix_(part, part)])
        at_sites = layout.sites.sums(columns)
        gram = at_sites.T @ precision @ at_sites
        assert found.log_determinant[k] == pytest.approx(-np.linalg.slogdet(precision)[1])
        np.testing.assert_allclose(found.cross[k], gram[:2], atol=1e-9)
        np.testing.assert_allclose(found.squares[k], gram.diagonal())


def test_the_shared_constant_changes_nothing_that_reml_sees():
    sample = draw(1, 100)
    columns = np.column_stack([np.ones(100), sample.values])
    density = Density(Layout(Sites(sample.coords), 100, 0), EXPONENTIAL)
    seen = []
    for one in (density, replace(density, drops_constant=True)):
        determinant, gram = one.gram(30_000, 0.99, columns)
        seen.append([determinant + np.log(gram[0, 0]), np.linalg.det(gram) / gram[0, 0]])
    np.testing.assert_allclose(*seen)


@pytest.mark.parametrize(
    "case",
    [{"rsv": 0}, {"rsv": 0.3, "phi": 800, "layout": "towns"}, {"values": "skewed"}],
    ids=["noise", "a long range in towns", "skewed"],
)
def test_the_table_is_right_all_over_the_region(case):
    sample = draw(11, 700, **case)
    exact, blocks = (reml(sample, factor=f).profile.region.surface for f in ("dense", "auto"))
    limit = exact.lowest + 3.84
    _, log_phi, log_ratio, *_ = inside_and_border(mesh_around(exact, limit, 20), limit).T
    found, expected = (one.deviance(log_phi, log_ratio)[0].diagonal() for one in (blocks, exact))
    # Twice the tolerance, since that is met by kriging's standard error and this is the worst.
    np.testing.assert_allclose(found, expected, atol=0.5)


def test_a_spherical_model_from_blocks_has_the_exact_deviance_at_its_estimate():
    sample = draw(100, 1000)
    fit = reml(sample, model="spherical")
    estimates = dict(zip(["nugget", "partial_sill", "phi"], fit.params.values, strict=False))
    exact = reml(sample, model="spherical", factor="dense", fixed=estimates)
    assert fit.loss == pytest.approx(exact.loss, abs=0.5)


def test_the_refit_without_outliers_agrees_with_a_whole_fit():
    sample = draw(2, 900, layout="towns", outliers=2)
    found = vs.diagnose(reml(sample), rng=1).dataset
    assert sorted(found["row"].values) == [0, 1]
    rest = reml(vs.Sample(sample.coords[2:], sample.values[2:]))
    assert (abs(found["estimate_without"] - rest.params) < 0.1 * rest.se).all()
