"""Run every step of a report. One that is refused leaves its reason, and the others go on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..checking.contrast import Contrast, contrast_within, group_name
from ..checking.diagnosis import Diagnosis, diagnose
from ..checking.membership import Membership
from ..core.base import batches, limits
from ..core.base.result import Record
from ..core.bootstrap.bootstrap import Bootstrap, bootstrap
from ..core.bootstrap.selection import Filter
from ..core.display import labels
from ..core.fit.default_method import default_method
from ..core.fit.findings import Findings, Quantity
from ..core.fit.fit import fit
from ..core.fit.fit_result import Fit, findings_of, method_of
from ..core.fit.method import Size
from ..core.fit.options import METHODS, checked
from ..core.fit.settings import Settings
from ..core.notes import InputError, quiet
from ..core.sample.complete_rows import Description
from ..core.sample.sample import Sample, regression_of
from ..core.variogram.binning import Binning
from ..core.variogram.variogram import Variogram, variogram
from ..likelihood import directions, disclosure, model_choice
from ..likelihood.anisotropy import ISOTROPY_LEVEL
from .manuscript_words import MANUSCRIPT

_STEPS = (0.001, 0.01, 0.05, 0.1, 0.25, 0.5)

T = TypeVar("T")
Group = Sample | ValueError | None  # or why it could not be made
_BOOTSTRAP_UNITS = 18  # of the work
# Keys of the failures.
REML = "REML"
LEAST_SQUARES = "Least squares"
BOOTSTRAP = "The bootstrap"
THE_CHECKS = "The checks"
THE_CONTRAST = "The comparison of groups"
FIT_TO = "The fit to "  # a group
GROUPS_WITHHELD = (
    "The groups' variances are withheld from what is shared without the data. Subtracted from each "
    "other, or from that of all records, they could give away the values of fewer than five."
)


@dataclass(frozen=True)
class Binary(Record):
    """An outcome whose two values differ by 1.

    `prevalence` is the share of the higher one, `case_code`, as a multiple of `prevalence_step`.
    """

    prevalence: float
    prevalence_step: float
    case_code: float

    def words(self) -> str:
        """Give the prevalence."""
        amount = f"{self.prevalence:.1%}"
        if self.prevalence_step > _STEPS[0]:
            amount = f"about {self.prevalence:.0%}"
        if self.prevalence == 0:
            amount = f"under {100 * self.prevalence_step:g}%"
        if self.case_code != 1:
            amount += f" (the share coded {self.case_code:g})"
        return f"a prevalence of {amount}"


def binary_outcome(sample: Sample, reml: Fit | None) -> Binary | None:
    """Describe the sample's outcome, if it is binary."""
    regression = regression_of(sample)
    if regression is None and Description.of(sample).residuals:
        return None
    if regression is None:
        outcome = sample.values
    else:
        outcome = regression.outcome
    values = np.unique(outcome)
    if len(values) != 2 or values[1] - values[0] != 1:
        return None
    step = _STEPS[0]
    if reml is not None and disclosure.withheld_terms(reml):
        # With the other categories' risks, an exact prevalence would give the withheld one.
        blurring = [one for one in _STEPS if one * len(outcome) >= limits.FEWEST_RECORDS]
        step = max(min(blurring, default=_STEPS[-1]), _STEPS[1])
    prevalence = step * round(np.mean(outcome == values[1]) / step)
    return Binary(prevalence, step, float(values[1]))


class Direction(NamedTuple):
    """A preferred direction: its `angle`, the ranges' `ratio`, and the fading distance `across`."""

    angle: Quantity
    ratio: Quantity
    across: Quantity


@dataclass
class Analysis:
    """The results behind a report, and why any is missing."""

    vario: Variogram
    reml: Fit | None = None
    wls: Fit | None = None
    boot: Bootstrap | None = None
    diagnosis: Diagnosis | None = None
    groups: Contrast | None = None
    failures: dict[str, str] = field(default_factory=dict)
    uncompared: dict[str, str] = field(default_factory=dict)  # the failures that concern groups
    subset: str = ""  # which of the table's records these are
    label: str = ""  # what the text calls the outcome
    binary: Binary | None = None
    papers_method: bool = False  # least squares and its standard errors alone
    has_chosen_the_model: bool = False  # by the test for a smoother field
    smoother_p: float | None = None  # that test's, if it showed one
    unsound: str = ""  # why least squares was left out

    @property
    def main(self) -> Fit:
        """The fit to report: REML's, if there is one."""
        return cast(Fit, self.reml or self.wls)

    @cached_property
    def findings(self) -> Findings:
        """What the main fit found. Least squares has no intervals."""
        return findings_of(self.main)

    @cached_property
    def direction(self) -> Direction | None:
        """What an anisotropic fit found, if it showed a preferred direction."""
        if self.reml is None or not Settings.of(self.reml).anisotropic:
            return None
        table = directions.table(self.reml)
        if not table.loc["angle", "p_value"] <= ISOTROPY_LEVEL:
            return None
        angle, ratio = (Quantity(*row) for row in table[["estimate", "lower", "upper"]].to_numpy())
        along = self.findings.fading_distance
        # The fit keeps no joint interval. These bounds hold whenever those of both factors do.
        across = Quantity(*np.multiply(along.numbers, ratio.numbers))
        return Direction(replace(angle, floor=-np.inf), ratio, across)

    @property
    def groups_reveal_records(self) -> bool:
        """Whether subtracting the groups' variances could give away a few records."""
        return self.groups is not None and bool(Membership.of(self.groups).reveals_records)


def _for(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of `fit`, less those that belong to another method."""
    own = {**options, "method": method}
    for name, its_options in METHODS.items():
        if name != method:
            for option in its_options:
                own.pop(option, None)
    return own


def _with_a_known_smoothness(options: Mapping[str, Any], reml: Fit | None) -> dict[str, Any]:
    """Return options that suit WLS. It cannot estimate a smoothness, so it takes REML's."""
    own = dict(options)
    if isinstance(own.get("smoothness"), str):
        own["smoothness"] = None
        if reml is not None:
            own["smoothness"] = labels.significant(Settings.of(reml).model_spec.smoothness, 2)
    return own


class _Steps:
    """Runs steps that make up `total` units of work, and keeps the `failures` by step."""

    def __init__(self, report: Callable[[int, int], object], total: int) -> None:
        self.failures: dict[str, str] = {}
        self._report = report
        self._total = total
        self._done = 0
        self._shown = 0

    def _advance(self, to: int) -> None:
        self._shown = max(self._shown, to)  # a step within a step counts from 0 again
        self._report(self._shown, self._total)

    def attempt(self, name: str, units: int, work: Callable[[], T]) -> T | None:
        """Return what `work` returns, or None if it refuses."""

        def within(done: int, total: int) -> None:
            self._advance(self._done + (units - 1) * done // total)

        try:
            with batches.watched(within):
                return work()
        except InputError as error:
            self.failures[name] = " ".join(error.told(MANUSCRIPT).split())
            return None
        finally:
            self._done += units
            self._advance(self._done)


def analyse(
    sample: Sample,
    bins: Mapping[str, Any],
    options: Mapping[str, Any],
    groups: Mapping[Any, Group] | None,
    filter: Filter | None,
    resampling: Mapping[str, Any],
    progress: batches.Progress,
) -> Analysis:
    """Return the analysis. Wrong options are refused before anything slow starts."""
    by_reml = _for("reml", options)
    checked(Size.of(sample), **by_reml)
    checked(Size.of(sample), **_for("wls", _with_a_known_smoothness(options, None)))
    group_units = 15 * len(groups or ())

    with quiet(), batches.reporting(progress, "Report") as report:
        steps = _Steps(report, 100 + group_units)
        vario = variogram(sample, **bins)
        found = Analysis(vario, failures=steps.failures)

        found.reml = steps.attempt(REML, 30, partial(fit, vario, **by_reml))
        if found.reml is None and isinstance(options.get("smoothness"), str):
            found.failures[REML] += " So the smoothness was not estimated, but taken to be 1."
        if found.reml and "model" in Settings.of(found.reml).chosen:
            _add_the_choice_of_model(found, found.reml)
            # Least squares and the groups take the model that REML chose.
            settings = Settings.of(found.reml)
            options = {**options, "model": settings.model, "smoothness": settings.smoothness}
            by_reml = _for("reml", options)

        options = _with_a_known_smoothness(options, found.reml)
        method, reason = default_method(vario, options)
        if method == "wls":
            found.wls = steps.attempt(LEAST_SQUARES, 1, partial(fit, vario, **_for("wls", options)))
        else:
            found.unsound = reason or "least squares cannot fit this model"
        if not (found.reml or found.wls):
            raise InputError(_why_neither(found))
        found.binary = binary_outcome(sample, found.reml)

        if found.wls:
            resample = partial(_resampled, found.wls, filter, resampling, is_alone=False)
            found.boot = steps.attempt(BOOTSTRAP, _BOOTSTRAP_UNITS, resample)

        check = partial(diagnose, found.main, rng=resampling["rng"])
        found.diagnosis = steps.attempt(THE_CHECKS, 51, check)
        if groups:
            compare = partial(_contrast, groups, vario, by_reml, found.uncompared)
            found.groups = steps.attempt(THE_CONTRAST, group_units, compare)
        if THE_CONTRAST in found.failures:
            found.uncompared[THE_CONTRAST] = found.failures.pop(THE_CONTRAST)
        report(100 + group_units, 100 + group_units)  # some steps may not have been needed
    return found


def _add_the_choice_of_model(found: Analysis, reml: Fit) -> None:
    """Add the outcome of the test by which REML chose its model. The sample remembers it."""
    exponential = replace(Settings.of(reml).as_named(), model="exponential", smoothness=None)
    found.has_chosen_the_model = model_choice.is_tested(found.vario.sample, exponential)
    found.smoother_p = model_choice.smoother_p(found.vario.sample, exponential)


def _why_neither(found: Analysis) -> str:
    reasons = [f"{step}: {why}" for step, why in found.failures.items()]
    if found.unsound:
        reasons.append(f"Least squares cannot stand in for it, because {found.unsound}.")
    return " ".join(reasons)


def analyse_as_in_the_paper(
    sample: Sample,
    bins: Mapping[str, Any],
    options: Mapping[str, Any],
    filter: Filter | None,
    resampling: Mapping[str, Any],
    progress: batches.Progress,
) -> Analysis:
    """Return the analysis by least squares and its bootstrap alone."""
    checked(Size.of(sample), **options)
    with quiet(), batches.reporting(progress, "Report") as report:
        steps = _Steps(report, _BOOTSTRAP_UNITS)
        vario = variogram(sample, **bins)
        method, reason = default_method(vario, options)
        if method != "wls":
            raise InputError(
                f"With the default bins, least squares is not sound here, because {reason}. Leave "
                'out method="wls" for a report by REML. Or choose the bins as the paper does: try '
                "some with vs.compare(sample, max_dist=[...], n_bins=[...]), and give the report "
                "your max_dist and n_bins."
            )
        wls = fit(vario, method="wls", **options)
        found = Analysis(vario, wls=wls, failures=steps.failures, papers_method=True)
        found.binary = binary_outcome(sample, None)
        resample = partial(_resampled, wls, filter, resampling, is_alone=True)
        found.boot = steps.attempt(BOOTSTRAP, _BOOTSTRAP_UNITS, resample)
    return found


def _contrast(
    groups: Mapping[Any, Group],
    whole: Variogram,
    options: Mapping[str, Any],
    failures: dict[str, str],
) -> Contrast:
    """Compare the groups that can be fitted, and add the others to the `failures`."""
    fits = {}
    for name, sample in groups.items():
        step = f"{FIT_TO}{group_name(str(name))}"
        if not isinstance(sample, Sample):
            failures[step] = why_refused(sample)
            continue
        try:
            fits[name] = fit(_in_these_bins(sample, Binning.of(whole)), **options)
        except InputError as error:
            failures[step] = why_refused(error)
    if len(fits) < 2:
        raise InputError("Fewer than two groups could be fitted.")
    return contrast_within(whole.sample, fits)


def why_refused(error: ValueError | None) -> str:
    """Return the cause alone, without its advice, and without any record's row or value."""
    if error is None:
        return "Its records were too few or too similar to be analysed on their own."
    if isinstance(error, InputError) and error.remedy.name == "declare_the_code":
        return "One of its values stood out like a code for a missing value."
    return str(error).split(". ")[0].removesuffix(".") + "."


def _in_these_bins(sample: Sample, bins: Binning) -> Variogram:
    """REML needs no bins, so a group that has no pairs in these takes its own."""
    try:
        return variogram(sample, **bins.options())
    except InputError:
        return variogram(sample)


def _resampled(
    wls: Fit, filter: Filter | None, options: Mapping[str, Any], *, is_alone: bool
) -> Bootstrap:
    if wls.status != "ok":  # the answer has said the rest
        why = method_of(wls).why_unusable(wls)
        if not is_alone:  # the report has REML already, or could not run it
            why = replace(why, towards_reml="")
        raise InputError(why.told(MANUSCRIPT))
    return bootstrap(wls, filter=filter, **options)
