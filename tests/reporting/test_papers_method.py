"""`vs.report(sample, method="wls")`."""

import docx
import numpy as np
import pytest

import variostrap as vs
from scenarios import draw
from variostrap.likelihood import estimation

BINS = {"max_dist": 700, "n_bins": 10}


@pytest.fixture(scope="module")
def report(sample):
    return vs.report(sample, method="wls", n_replicates=300, rng=1, **BINS)


def test_its_numbers_are_those_of_the_fit_and_its_bootstrap(report, boot):
    np.testing.assert_equal(report.bootstrap.se.values, boot.se.values)
    np.testing.assert_equal(report.fit.params.values, boot.fit.params.values)
    share, error = (100 * one.loc["rsv"].item() for one in (boot.fit.params, boot.se))
    assert f"share was {share:.0f}% (standard error {error:.0f} percentage points)" in report.text
    assert report.to_frame().loc["Structured share (%)"].tolist() == [round(share), round(error)]
    drawn = boot.dataset.sizes["replicate"]
    assert f"The check filter, with tau = 1.5, kept 300 of {drawn} replicates" in report.text


def test_it_has_neither_reml_nor_intervals(report, sample, tmp_path, monkeypatch):
    report.to_docx(tmp_path / "report.docx")
    in_word = " ".join(one.text for one in docx.Document(tmp_path / "report.docx").paragraphs)
    for text in (repr(report), in_word):
        assert not [word for word in ("REML", "interval", "band") if word in text]
    assert report.dataset["interval"].isnull().all()
    monkeypatch.setattr(estimation, "estimate", None)
    assert vs.report(sample, method="wls", n_replicates=20, rng=1, **BINS).diagnosis is None


def test_it_is_saved_as_it_is(report, tmp_path):
    vs.save(report, tmp_path / "report.nc", include_data=False)
    assert repr(vs.load(tmp_path / "report.nc")) == repr(report)


def test_without_structure_or_a_curve_it_gives_no_share():
    noise = vs.report(draw(1, 200, rsv=0), method="wls", n_replicates=20, rng=1, **BINS)
    assert "neither a structured share nor a range" in noise.text
    assert noise.to_frame().loc["Structured share (%)"].isna().all()
    drifting = vs.report(draw(1, 200, drift=30), method="wls", n_replicates=20, rng=1, **BINS)
    assert "no usable curve" in drifting.text
    assert "REML" in repr(drifting)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"anisotropic": True}, "reml"), ({"groups": {"a": None, "b": None}}, "Groups are compared")],
)
def test_what_needs_reml_is_refused(sample, options, words):
    with pytest.raises(ValueError, match=words):
        vs.report(sample, method="wls", **options)
