import html
import re
import zipfile

import docx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import variostrap as vs
from scenarios import draw
from variostrap.core.display import labels

NAME = "<b>w</b> & $x$ \x07"


@pytest.fixture(scope="module")
def made():
    sample = draw(2, 250, east=7_654_000)
    table = pd.DataFrame(sample.coords, columns=["x", "y"]).assign(**{NAME: sample.values + 5})
    table.loc[123, NAME], table.loc[5, NAME] = 11.3125, np.nan
    sample = vs.Sample.from_frame(table, x="x", y="y", value=NAME, unit="m")
    return vs.report(sample, max_dist=700, n_bins=9, model="gaussian", n_replicates=200, rng=4)


def texts(report, folder, **options):
    report.to_html(folder / "r.html", **options)
    report.to_docx(folder / "r.docx", **options)
    page = re.sub(
        r"<style>.*?</style>|<[^>]*>", "", (folder / "r.html").read_text("utf-8"), flags=re.S
    )
    with zipfile.ZipFile(folder / "r.docx") as archive:
        word = re.sub("<[^>]*>", "", archive.read("word/document.xml").decode())
    return html.unescape(page), html.unescape(word)


def test_its_parts_are_the_single_steps(made):
    vario = vs.variogram(made.fit.variogram.sample, max_dist=700, n_bins=9)
    reml = vs.fit(vario, model="gaussian", method="reml")
    boot = vs.bootstrap(vs.fit(vario, model="gaussian"), 200, filter=vs.CheckFilter(1.5), rng=4)
    for ours, single in [
        (made.fit, reml),
        (made.bootstrap, boot),
        (made.diagnosis, vs.diagnose(reml, rng=4)),
    ]:
        xr.testing.assert_identical(ours.dataset, single.dataset)
    rsv, (lower, upper) = reml.params.values[4], reml.interval().values[4]
    share, neighbours = reml.correlogram().to_numpy()[:2]
    assert "correlation of {:.2f} (95% interval {:.2f} to {:.2f})".format(*neighbours) in made.text
    assert (
        "Gaussian model, location accounts for {:.0%} ({:.0%} to {:.0%})".format(*share)
        in made.text
    )
    assert made.to_frame().iloc[0, :3].tolist() == [round(100 * x) for x in (rsv, lower, upper)]
    for fact in (
        "249 records",
        "excluding 1 ",
        "Gaussian semi",
        "9 equal bins up to 700 m",
        "tau = 1.5",
        "seed 4",
        vs.__version__,
    ):
        assert fact in made.text
    assert "Matheron G" in made.text
    assert "Hawkins" not in made.text


def test_exports_hold_the_cautions_and_no_record(made, tmp_path):
    for text in texts(made, tmp_path):
        assert "<b>w</b> & $x$" in text
        assert all(note.split(". ", 1)[1] in text for note in made.notes)
        assert "Dropped 1 of 250" in text
        assert not re.search(r"11\.31|\b123\]|row 123|7,?65\d,?\d\d\d", text)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert not re.search(r'<script|<link|(src|href)="(?!data:)', page)
    assert len(docx.Document(tmp_path / "r.docx").inline_shapes) == 2
    for text in texts(made, tmp_path, include_data=True):
        assert "row 123" in text
        assert "11.31" in text


@pytest.mark.parametrize("include_data", [True, False])
def test_it_is_saved_whole(made, tmp_path, include_data):
    vs.save(made, tmp_path / "r.nc", include_data=include_data)
    again = vs.load(tmp_path / "r.nc")
    assert repr(again) == repr(made)
    assert ("row" in again.diagnosis.dataset) == include_data


def test_noise_gets_no_distance():
    report = vs.report(draw(3, 200, rsv=0), rng=1)
    assert report.text.startswith("The test is inconclusive about spatial structure in value")
    assert report.to_frame().loc["Practical range (m)"].isna().all()


@pytest.mark.parametrize(
    ("seed", "fault", "words"),
    [
        (1, {"drift": 0.8}, "location may matter after all"),
        (2, {"outliers": 1}, "hangs on a few records"),
    ],
)
def test_a_flagged_check_speaks_of_no_estimate_that_the_answer_withheld(seed, fault, words):
    answer, caution = vs.report(draw(seed, 200, rsv=0, **fault), rng=1).text.split("\n\n")[:2]
    _, last = answer.split("No distance is given, because that needs evidence of structure.")
    assert not re.search("distance", last)
    assert words in caution
    assert not re.search("share|distance|estimate|interval", caution)


def test_a_part_that_fails_is_named(tmp_path):
    sample = draw(1, 150, layout="sites")
    few_bins = vs.report(sample, n_bins=2, rng=1)
    assert few_bins.bootstrap is None
    assert "Least squares gave no result. Too few bins" in repr(few_bins)
    assert "weighted least squares" not in few_bins.text
    no_reml = vs.report(sample, n_bins=10, fixed={"nugget": 0}, rng=1)
    assert no_reml.fit is None
    assert "REML could not be run. Records at the same location differ" in no_reml.text
    assert "standard error" in no_reml.text.split("\n\n")[0]
    assert "95% interval" not in repr(no_reml)
    with pytest.raises(ValueError, match=r"zero nugget.*Least squares cannot stand in"):
        vs.report(sample, fixed={"nugget": 0})
    tiny = vs.report(draw(1, 15), rng=1)
    assert tiny.diagnosis is None
    for report in (few_bins, no_reml, tiny):
        vs.save(report, tmp_path / "r.nc")
        assert vs.load(tmp_path / "r.nc").text == report.text


def test_the_birth_data_get_both_methods_numbers_and_no_verdict(birth):
    text = vs.report(birth, max_dist=800, n_bins=13, rng=1).text
    opening, rest = text.split("Methods")
    assert re.search(
        r"share was 62% \(standard error 2\d perc.*?\) by WLS, and 2[34]% by REML", rest
    )
    assert re.search(r"distance was 190 \(standard error .*?\) by WLS, and 3[67]0 by REML", rest)
    assert "agree" not in rest
    assert not re.search("WLS|least squares", opening, re.IGNORECASE)


def test_refusals(made, sample, tmp_path):
    for options, cause in [
        ({"method": "gls"}, "fits by REML"),
        ({"modle": "x"}, "option"),
        ({"filter": 3}, "filter"),
        ({"n_jobs": 0}, "n_jobs"),
    ]:
        with pytest.raises(ValueError, match=cause):
            vs.report(sample, **options)
    with pytest.raises(ValueError, match=r"ends in \.docx"):
        made.to_docx(tmp_path / "data.xlsx")


@pytest.mark.parametrize(
    ("numbers", "written"),
    [
        ((176_074, 121_400, 240_300), "180,000 (120,000 to 240,000)"),
        ((123.6, 0, 27_340), "120 (0 to 27,000)"),
        ((0.2321, 0.0008, 0.468), "0.23 (0.0008 to 0.47)"),
        ((-0.5471, -0.5838, -0.5104), "-0.55 (-0.58 to -0.51)"),
        ((310.4, 95.2, np.inf), "310 (100 to ∞)"),
        ((3.21e-12, 2.1e-12, 4.9e-12), "3.2 × 10⁻¹² (2.1 × 10⁻¹² to 4.9 × 10⁻¹²)"),
    ],
)
def test_rounding_follows_the_uncertainty(numbers, written):
    assert labels.with_interval(*numbers) == written


def test_what_must_not_be_reported_is_not_printed():
    groups = {"field": draw(1, 200), "noise": draw(0, 200, rsv=0, east=9000)}
    report = vs.report(groups["noise"], groups=groups, subset="plot = 2", rng=1)
    assert np.isnan(report.to_frame().loc["Structured share (%)", "REML estimate"])
    assert re.search(
        r"\nnoise +200 +0\.\d+ +\d+ m +\S+ \(\S+ to \S+\) +\d+ \(0 to \d+\) +-", repr(report)
    )
    assert "200 records (plot = 2)" in report.text


def test_a_logarithm_is_advised_where_skewness_leaves_the_share_open():
    sample = draw(6, 250, rsv=0.4, values="very skewed", layout="towns")
    logs = vs.Sample(sample.coords, np.log(sample.values), unit="m")
    raw, logged = (vs.report(one, rng=1, n_replicates=100) for one in (sample, logs))
    assert "A logarithm may give a sharper answer" in raw.text
    assert "A logarithm may" not in logged.text
    assert np.ptp(logged.fit.interval().values[4]) < np.ptp(raw.fit.interval().values[4])


def test_progress_never_goes_back():
    steps = []
    vs.report(draw(5, 150, outliers=1), rng=1, progress=lambda done, total: steps.append(done))
    assert steps == sorted(steps)
    assert steps[-1] == 100


def test_an_error_that_is_no_refusal_never_becomes_text(sample, monkeypatch):
    def slip(*arguments, **options):
        raise ValueError("operands could not be broadcast together")

    monkeypatch.setattr("variostrap.reporting.analysis.diagnose", slip)
    with pytest.raises(ValueError, match="broadcast"):
        vs.report(sample, n_replicates=20, rng=1)
