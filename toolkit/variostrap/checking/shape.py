"""The check of the model's curve."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np
from scipy.special import logit

from ..core.display import labels
from ..core.display.labels import Tense
from ..core.fit.correlogram_table import NEIGHBOURS
from ..core.fit.fit_result import Fit
from ..core.fit.settings import ESTIMATE
from ..core.intervals.correlation import Correlation
from ..core.intervals.profile_deviance import Point
from ..core.numerics.arrays import Floats
from ..core.numerics.distances import distances_for
from ..core.numerics.linear_models import without_fit
from ..core.numerics.models import THETA, matern
from ..likelihood import model_choice
from ..likelihood.copula import simulated_fields
from ..likelihood.p_values import smallest_of
from .check import LEVEL, Check, Fix, Found, Tested, Verdict, another_fit, options_of, refit
from .evidence import Headline, Simulated
from .model_tests import SEED, envelope_test
from .subject import Best, Subject
from .without_outliers import headline_moves

_FIELDS = 199
_SMOOTHNESSES = (0.25, 1.0, 2.5)  # that stand for an estimated one


def test(subject: Subject) -> Tested:
    """Test the shape, and simulate the fitted curve's bins."""
    residuals = subject.of_tested.residuals(subject.outcome[subject.tested])
    variograms = subject.variograms(np.column_stack([residuals, _fields(subject, residuals)]))
    p_value = subject.model_tests.shape
    # A curve that was fitted freely must be of the wrong family to miss; a held one need not.
    if subject.settings.fixed or not subject.model.structured:
        of_the_bins = envelope_test(variograms.gamma, variograms.others)
        p_value = smallest_of(min(p_value, of_the_bins), 2)
    simulated = variograms.envelope(Simulated)
    if not subject.settings.cluster_effect and subject.sample.calls_for_cluster_effect:
        simulated = replace(simulated, calls_for_clusters=True)
    smoother_p = model_choice.smoother_p(subject.sample, subject.settings.as_named())
    if smoother_p is not None:  # by the rule with which a fit chooses its model
        simulated = replace(simulated, is_smoother=True)
        return Tested(smoother_p, departs=True, flagged=True, evidence=simulated)
    has_remedy = p_value <= LEVEL and _would_change_the_answer(
        subject, _repair(subject.fit, simulated)
    )
    return Tested.at_the_level(p_value, simulated, has_remedy=has_remedy)


def _fitted_curve(subject: Subject, residuals: Floats) -> tuple[Point, float]:
    """Return the fit's curve and its sill, or REML's if the fit has none."""
    nugget, partial_sill, phi = subject.fit.estimate[THETA]
    if partial_sill == 0:
        phi = subject.optimum.phi  # it plays no part
    sill = nugget + partial_sill
    if np.isfinite(sill + phi):
        return Point(np.log(phi), np.clip(logit(partial_sill / sill), -12, 12)), sill
    sum_of_squares = subject.of_tested.gram(subject.optimum, residuals[:, None]).item()
    return subject.optimum, sum_of_squares / len(residuals)


def _fields(subject: Subject, residuals: Floats) -> Floats:
    """Return fields (tested, `_FIELDS`) with the fitted curve, and the residuals' histogram."""
    likelihood = subject.of_tested
    point, sill = _fitted_curve(subject, residuals)
    noise = np.random.default_rng(SEED).standard_normal((len(residuals), _FIELDS))
    simulated = simulated_fields(likelihood, residuals, point, noise)
    gaussian = without_fit(likelihood.basis, simulated.gaussian)
    fields = without_fit(likelihood.basis, simulated.copula)

    # The sill is what the fit's own estimator sees of the spread between distant records.
    is_robust = subject.fit.binning.estimator == "cressie" and subject.fit.settings.uses_bins
    power = 0.5 if is_robust else 2

    def spread(columns: Floats) -> float:
        distant = np.roll(columns, len(columns) // 2, axis=0)
        return float(np.mean(np.abs(columns - distant) ** power))

    return fields * (np.sqrt(sill) * (spread(gaussian) / spread(fields)) ** (1 / power))


class _Repair(Enum):
    """What can still be done about a lack of fit."""

    NOTHING = auto()
    FREE_PARAMETERS = auto()
    CLUSTER_EFFECT = auto()
    SMOOTHNESS = auto()


def _repair(fit: Fit, simulated: Simulated) -> _Repair:
    """Return a remedy that undoes no other, so that following the advice comes to an end."""
    settings = fit.settings
    structure = fit.structure
    if not structure.shown:
        return _Repair.NOTHING
    if settings.fixed:
        return _Repair.FREE_PARAMETERS
    if fit.binning.sector and not settings.anisotropic:  # REML takes all directions
        return _Repair.NOTHING
    if simulated.calls_for_clusters:
        return _Repair.CLUSTER_EFFECT
    if structure.within_sites_only or settings.estimates_smoothness:
        return _Repair.NOTHING
    return _Repair.SMOOTHNESS


def _would_change_the_answer(subject: Subject, repair: _Repair) -> bool:
    """Judge by quick fits whether another smoothness would change the answer."""
    if repair is not _Repair.SMOOTHNESS:
        return repair is not _Repair.NOTHING
    models = [matern(smoothness) for smoothness in _SMOOTHNESSES]
    if model_choice.applies_to(subject.sample, subject.settings):
        models = models[:1]  # a smoother one was not shown
    values = subject.outcome[subject.tested]
    own = Best(subject.of_tested, subject.optimum)
    fits = [subject.optimum_for(model, values) for model in models]
    deviances = [likelihood.accurate_deviance(values, point) for likelihood, point in fits]
    if min(deviances) > subject.deviance:
        return False
    before = _headline(subject, own)
    after = _headline(subject, fits[np.argmin(deviances)])
    return headline_moves(before, after, subject.fit.findings)


def _headline(subject: Subject, found: Best) -> Headline:
    likelihood, point = found
    values = subject.outcome[subject.tested]
    _, log_sill = likelihood.profiled(likelihood.columns(values), {}, point)
    sill = np.exp(log_sill)
    theta = np.array([sill * (1 - point.rsv), sill * point.rsv, point.phi])
    variance = likelihood.variance(values)
    share, neighbours = (
        Correlation(h, variance)
        .of(likelihood.model, theta, likelihood.density.cluster_share)
        .item()
        for h in distances_for(subject.coords)[: NEIGHBOURS + 1]
    )
    return Headline(neighbours, share, float(likelihood.model.fading_distance(point.phi)))


def verdict(found: Found) -> Verdict:
    """Say whether the curve suits the bins."""
    name = labels.model_name(found.fit.settings.model)

    def with_the_smoothness(fault: str) -> Verdict:
        sentence = (
            f"{fault}. Estimate the smoothness, so that the intervals allow for other shapes."
        )
        changes = {"model": "matern", "smoothness": ESTIMATE}
        return another_fit(found.fit, sentence, Fix("Estimate the smoothness", changes))

    if found.evidence.shape.is_smoother:
        return with_the_smoothness(f"The field is smoother than the {name} model ({found.p})")
    if not found.departs:
        return Verdict(f"The {name} model suits the bins ({found.p}).")

    repair = _repair(found.fit, found.evidence.shape)
    if not found.flagged or repair is _Repair.NOTHING:
        return Verdict(limitation(found, Tense.PRESENT))
    wrong = f"The bins depart from the {name} curve by more than chance ({found.p})"
    if repair is _Repair.FREE_PARAMETERS:
        sentence = f"{wrong}, perhaps because of what is fixed."
        code = refit(options_of(found.fit, ["fixed"]))
        return Verdict(sentence, code, "Leave all parameters free.")
    if repair is _Repair.CLUSTER_EFFECT:
        sentence = f"{wrong}, perhaps because each location has an effect of its own."
        fix = Fix("Add a cluster effect", {"cluster_effect": True})
        return another_fit(found.fit, sentence, fix, f"{fix.label}.")
    return with_the_smoothness(wrong)


def limitation(found: Found, tense: Tense = Tense.PAST) -> str:
    """State the lack of fit."""
    if found.evidence.shape.is_smoother:
        return (
            f"The field was smoother than the exponential model ({found.p}), so the neighbours' "
            "correlation, the share and the fading distance may lie outside their intervals."
        )
    structure = found.fit.structure
    words = f"The bins {tense('depart')} from the fitted curve ({found.p})"
    if structure.shown_negative:
        return f"{words}, because neighbours are negatively correlated."
    if not structure.shown:
        return f"{words}, so the bounds are less certain than they look."
    return (
        f"{words}, so the share and the fading distance are less certain than their intervals "
        "say, while the neighbours' correlation depends least on the curve's shape."
    )


CHECK = Check(
    test,
    verdict,
    limitation,
    fault="lack of fit",
    doubt="the model's curve does not suit the data, so the share and the distance may be off",
    doubt_without_structure=(
        "the model's curve does not suit the data, so another model may show structure"
    ),
)
