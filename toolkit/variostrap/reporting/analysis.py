"""Run every step of a report. One that is refused leaves its reason, and the others go on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np

from ..checking.contrast import contrast_within
from ..checking.contrast_result import Contrast, group_name
from ..checking.diagnosis import Diagnosis, diagnose
from ..core.base import batches, limits
from ..core.base.records import Record
from ..core.base.result import Result
from ..core.bootstrap.bootstrap import bootstrap
from ..core.bootstrap.bootstrap_result import Bootstrap
from ..core.bootstrap.selection import Filter
from ..core.cautions import Caution, InputError, quiet, warn
from ..core.display import labels
from ..core.fit.findings import Findings, Quantity
from ..core.fit.fit import default_method, fit
from ..core.fit.fit_result import Fit
from ..core.fit.options import METHODS, checked
from ..core.sample.missing_codes import MissingCode
from ..core.sample.sample import Sample
from ..core.variogram.binning import Binning
from ..core.variogram.variogram import Variogram, variogram
from ..likelihood import model_choice
from ..likelihood.anisotropy import ISOTROPY_LEVEL
from ..likelihood.reml import RemlFit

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


def binary_outcome(sample: Sample, reml: RemlFit | None) -> Binary | None:
    """Describe the sample's outcome, if it is binary."""
    regression = sample.regression
    if regression is None and sample.about.residuals:
        return None
    if regression is None:
        outcome = sample.values
    else:
        outcome = regression.outcome
    values = np.unique(outcome)
    if len(values) != 2 or values[1] - values[0] != 1:
        return None
    step = _STEPS[0]
    if reml is not None and reml.on_the_withheld:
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


@dataclass(frozen=True, eq=False)
class Analysis(Record):
    """The results behind a report, and why any is missing."""

    NAMES: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(["vario", "reml", "wls", "boot", "diagnosis", "groups", "binary"], ""),
        "has_chosen_the_model": "chose_the_model",
    }

    vario: Variogram
    reml: RemlFit | None = None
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
        return self.main.findings

    @cached_property
    def direction(self) -> Direction | None:
        """What an anisotropic fit found, if it showed a preferred direction."""
        if self.reml is None or not self.reml.settings.anisotropic:
            return None
        table = self.reml.anisotropy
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
        return self.groups is not None and bool(self.groups.membership.reveals_records)

    def without_data(self) -> "Analysis":
        """Return it as it may be shared. Groups that would reveal records are left out."""
        analysis = self
        if self.groups_reveal_records:
            warn([Caution(GROUPS_WITHHELD)])
            uncompared = self.uncompared | {THE_CONTRAST: GROUPS_WITHHELD}
            analysis = replace(self, groups=None, uncompared=uncompared)
        parts = {name: part for name, part in vars(analysis).items() if isinstance(part, Result)}
        shared: dict[str, Any] = {name: part.without_data() for name, part in parts.items()}
        return replace(analysis, **shared)


def _for(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of `fit`, less those that belong to another method."""
    own = {**options, "method": method}
    for name, its_options in METHODS.items():
        if name != method:
            for option in its_options:
                own.pop(option, None)
    return own


def _with_a_known_smoothness(options: Mapping[str, Any], reml: RemlFit | None) -> dict[str, Any]:
    """Return options that suit WLS. It cannot estimate a smoothness, so it takes REML's."""
    own = dict(options)
    if isinstance(own.get("smoothness"), str):
        own["smoothness"] = None
        if reml is not None:
            own["smoothness"] = labels.significant(reml.model.smoothness, 2)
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
            self.failures[name] = " ".join(error.shared().split())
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
    checked(sample.about.size(), **by_reml)
    checked(sample.about.size(), **_for("wls", _with_a_known_smoothness(options, None)))
    group_units = 15 * len(groups or ())

    with quiet(), batches.reporting(progress, "Report") as report:
        steps = _Steps(report, 100 + group_units)
        vario = variogram(sample, **bins)
        failures = steps.failures
        reml = cast(RemlFit | None, steps.attempt(REML, 30, partial(fit, vario, **by_reml)))
        if reml is None and isinstance(options.get("smoothness"), str):
            failures[REML] += " So the smoothness was not estimated, but taken to be 1."
        has_chosen_the_model = False
        smoother_p = None
        if reml and "model" in reml.settings.left_to_reml:
            # The sample remembers the test by which REML chose.
            exponential = replace(reml.settings.as_named(), model="exponential", smoothness=None)
            has_chosen_the_model = model_choice.is_tested(sample, exponential)
            smoother_p = model_choice.smoother_p(sample, exponential)
            # Least squares and the groups take the model that it chose.
            settings = reml.settings
            options = {**options, "model": settings.model, "smoothness": settings.smoothness}
            by_reml = _for("reml", options)

        options = _with_a_known_smoothness(options, reml)
        method, reason = default_method(vario, options)
        wls = None
        unsound = ""
        if method == "wls":
            wls = steps.attempt(LEAST_SQUARES, 1, partial(fit, vario, **_for("wls", options)))
        else:
            unsound = reason or "least squares cannot fit this model"
        main = reml or wls
        if main is None:
            raise InputError(_why_neither(failures, unsound))

        boot = None
        if wls:
            resample = partial(_resampled, wls, filter, resampling, is_alone=False)
            boot = steps.attempt(BOOTSTRAP, _BOOTSTRAP_UNITS, resample)
        diagnosis = steps.attempt(THE_CHECKS, 51, partial(diagnose, main, rng=resampling["rng"]))

        contrast = None
        uncompared: dict[str, str] = {}
        if groups:
            compare = partial(_contrast, groups, vario, by_reml, uncompared)
            contrast = steps.attempt(THE_CONTRAST, group_units, compare)
        if THE_CONTRAST in failures:
            uncompared[THE_CONTRAST] = failures.pop(THE_CONTRAST)
        report(100 + group_units, 100 + group_units)  # some steps may not have been needed
    return Analysis(
        vario=vario,
        reml=reml,
        wls=wls,
        boot=boot,
        diagnosis=diagnosis,
        groups=contrast,
        failures=failures,
        uncompared=uncompared,
        binary=binary_outcome(sample, reml),
        has_chosen_the_model=has_chosen_the_model,
        smoother_p=smoother_p,
        unsound=unsound,
    )


def _why_neither(failures: Mapping[str, str], unsound: str) -> str:
    reasons = [f"{step}: {why}" for step, why in failures.items()]
    if unsound:
        reasons.append(f"Least squares cannot stand in for it, because {unsound}.")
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
    checked(sample.about.size(), **options)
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
        resample = partial(_resampled, wls, filter, resampling, is_alone=True)
        boot = steps.attempt(BOOTSTRAP, _BOOTSTRAP_UNITS, resample)
    binary = binary_outcome(sample, None)
    return Analysis(
        vario, wls=wls, boot=boot, failures=steps.failures, binary=binary, papers_method=True
    )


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
            fits[name] = fit(_in_these_bins(sample, whole.binning), **options)
        except InputError as error:
            failures[step] = why_refused(error)
    if len(fits) < 2:
        raise InputError("Fewer than two groups could be fitted.")
    return contrast_within(whole.sample, fits)


def why_refused(error: ValueError | None) -> str:
    """Return the cause alone, without its advice, and without any record's row or value."""
    if error is None:
        return "Its records were too few or too similar to be analysed on their own."
    if isinstance(error, MissingCode):
        return "One of its values stood out like a code for a missing value."
    cause = error.cause if isinstance(error, InputError) else str(error)
    return cause.split(". ")[0].removesuffix(".") + "."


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
        why = wls.why_unusable()
        if not is_alone:  # the report has REML already, or could not run it
            why = replace(why, remedy="")
        raise InputError(str(why.shared()))
    return bootstrap(wls, filter=filter, **options)
