import numpy as np
import pytest
import xarray as xr
from scipy.stats import binomtest

import variostrap as vs
from scenarios import draw
from support import layout


@pytest.mark.slow
def test_it_holds_its_level_on_skewed_noise():
    coords, rng = layout("repeated", n=60).coords, np.random.default_rng(0)
    p_values = []
    for _ in range(1000):
        sample = vs.Sample(coords, rng.lognormal(size=60))
        vario = vs.variogram(sample, max_dist=500, n_bins=5)
        p_values.append(vs.permutation_test(vario, 19, rng=rng).p_value)
    for level in (0.05, 0.5):
        assert binomtest(int((np.array(p_values) <= level).sum()), 1000, level).pvalue > 0.005


def test_a_sample_has_one_p_value():
    sample = draw(2, 200, rsv=0.15)
    vario = vs.variogram(sample)
    assert 0.002 < vario.dataset.structure_p < 0.9
    for bins, seed in [(vario, 1), (vario, 2), (vs.variogram(sample, max_dist=300, n_bins=4), 1)]:
        assert vs.permutation_test(bins, 99, rng=seed).p_value == vario.dataset.structure_p


def test_it_finds_structure_and_is_seeded(vario, tmp_path):
    test = vs.permutation_test(vario)
    assert test.p_value < 0.01
    envelope = test.envelope()
    variance = vario.sample.values.var(ddof=1)  # what a shuffled bin has on average
    assert ((envelope[:, 0] < variance) & (variance < envelope[:, 1])).all()
    xr.testing.assert_identical(
        vs.permutation_test(vario, rng=test.dataset.seed).dataset, test.dataset
    )
    vs.save(test, tmp_path / "test.nc", include_data=False)
    assert vs.load(tmp_path / "test.nc")._repr_html_() == test._repr_html_()
    with pytest.raises(ValueError, match="n_permutations"):
        vs.permutation_test(vario, 5)
