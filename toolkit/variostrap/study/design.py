"""What a study simulates, and one run of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np

from ..core.base import validation
from ..core.base.result import central
from ..core.bootstrap.bounds import covariance_of, relative_covariance_of
from ..core.bootstrap.draws import Draws
from ..core.bootstrap.run_cautions import broken
from ..core.bootstrap.selection import Filter, Rule, Selection, threshold_of
from ..core.bootstrap.steps import DENSE_UP_TO, BootstrapOptions, draw_until, prepare, within_cap
from ..core.cautions import InputError, quiet
from ..core.fit.correlogram_table import NEIGHBOURS
from ..core.fit.fit import fit
from ..core.fit.fit_result import Fit
from ..core.fit.settings import Settings
from ..core.numerics.arrays import LOWER, UPPER, Floats
from ..core.numerics.models import (
    BASIC,
    FADED,
    NUGGET,
    PARAMETERS,
    PARTIAL_SILL,
    PHI,
    PRACTICAL_RANGE,
    RSV,
    Model,
)
from ..core.numerics.sites import same_location_within
from ..core.sample.sample import Sample
from ..core.variogram import evidence
from ..core.variogram.variogram import variogram
from ..likelihood.reml import RemlFit
from .fields import OUTCOMES
from .layouts import LAYOUTS, place

_OF_THE_PAPER = {"nugget": 60, "partial_sill": 40, "phi": 200}
_PLANNED = {"rsv": 0.1, "fading_distance": 500}
_KEYS = [set(BASIC), {"rsv", "fading_distance"}, {"rsv", "practical_range"}]


LEVEL = 0.95


class Truth(NamedTuple):
    """The basic parameters `theta`, and the two things beyond them that may have been given."""

    theta: tuple[float, ...]
    cluster_effect: float | None
    fading_distance: float | None


def checked_truth(truth: Mapping[str, float] | None, model: Model) -> Truth:
    """Return what the option `truth` of `run` means."""
    if truth is None:
        truth = _OF_THE_PAPER
    if not isinstance(truth, Mapping) or set(truth) - {"cluster_effect"} not in _KEYS:
        raise InputError(
            f"truth must be a dict with the keys of {_OF_THE_PAPER} or of {_PLANNED}, not "
            f"{truth!r}. It may have a practical_range in place of that distance, and a "
            "cluster_effect too."
        )
    fading_distance = None
    if "phi" in truth:
        theta = tuple(validation.number(f"The true {k}", truth[k], zero=k != "phi") for k in BASIC)
        validation.number("The true nugget plus partial_sill", theta[NUGGET] + theta[PARTIAL_SILL])
    else:
        name = "The true rsv, a share such as 0.1,"
        rsv = validation.number(name, truth["rsv"], zero=True, most=1)
        if "fading_distance" in truth:
            name = "The true fading_distance"
            fading_distance = validation.number(name, truth["fading_distance"])
            phi = fading_distance / float(model.fading_distance(1.0))
        else:
            phi = _phi_of_a_practical_range(truth["practical_range"], rsv, model)
        theta = (1 - rsv, rsv, float(phi))
    return Truth(theta, _cluster_effect(truth, theta[NUGGET]), fading_distance)


def _phi_of_a_practical_range(given: float, rsv: float, model: Model) -> float:
    practical_range = validation.number("The true practical_range", given)
    if rsv <= FADED:
        raise InputError(
            "With an rsv of 0.05 or less, the curve starts above 95% of its sill, and so has no "
            "practical range. Give the true fading_distance instead."
        )
    at_a_phi_of_1 = model.all_parameters(np.array([1 - rsv, rsv, 1]))[PRACTICAL_RANGE]
    return practical_range / at_a_phi_of_1


def _cluster_effect(truth: Mapping[str, float], nugget: float) -> float | None:
    if "cluster_effect" not in truth:
        return None
    variance = validation.number("The true cluster_effect", truth["cluster_effect"], zero=True)
    if variance and variance >= nugget:
        raise InputError(
            f"The true cluster_effect is a part of the nugget, and so must be below {nugget:g}."
        )
    return variance


class Procedure(NamedTuple):
    """One way of getting standard errors and intervals."""

    method: str
    algorithm: str
    filter: str
    threshold: float

    def __str__(self) -> str:
        """Return the procedure's label in a study's dataset."""
        if self.filter == "none":
            return self.method
        name = "tau" if self.filter == "check" else "alpha"
        return f"{self.algorithm} {name}={self.threshold:g}"


class _Answer(NamedTuple):
    """What one procedure gives: `se` (6,), and the default and the plain bounds (6, 2)."""

    se: Floats = np.full(len(PARAMETERS), np.nan)
    bounds: Floats = np.full((len(PARAMETERS), 2), np.nan)
    plain_bounds: Floats = np.full((len(PARAMETERS), 2), np.nan)


class Precision(NamedTuple):
    """How sharp a method's answer is: the widths of two intervals, and the distance's bounds.

    The widths are NaN without an answer, and for GLS, which has no correlogram. `distance_ratio` is
    the upper bound over the lower one, and is infinite if either is open.
    """

    share_width: float = np.nan
    neighbours_width: float = np.nan
    distance_bounded: bool = False
    distance_ratio: float = np.inf

    @classmethod
    def of(cls, bounds: Floats, correlogram: Floats) -> "Precision":
        """Judge the bounds of the parameters (6, 2), and those of the share and the neighbours."""
        share, neighbours = correlogram[:, UPPER] - correlogram[:, LOWER]
        lower, upper = bounds[PHI]
        if lower > 0 and upper < np.inf:
            return cls(share, neighbours, True, upper / lower)
        return cls(share, neighbours)


@dataclass(frozen=True)
class Design:
    """The settings that all runs of a study share."""

    theta: tuple[float, ...]
    cluster_effect: float | None
    fading_distance: float | None  # if the truth was given by that
    model: Settings
    outcome: str
    n_bins: int | None
    n_replicates: int
    methods: tuple[str, ...]
    algorithms: tuple[str, ...]
    filters: tuple[Filter, ...]
    seed: int
    locations: Floats | None
    fitted_model: str | None

    @property
    def named_model(self) -> dict[str, Any]:
        """The options of `fit` that name the model."""
        return {k: v for k, v in self.model.attrs().items() if k in ("model", "smoothness")}

    @property
    def truth(self) -> Floats:
        """The true value of every parameter."""
        return self.model.model_spec.all_parameters(np.array(self.theta))

    @property
    def reach(self) -> float:
        """The true practical range, or the fading distance if that was given or there is none."""
        fading_distance = self.model.model_spec.fading_distance(self.theta[PHI])
        return float(self.fading_distance or self.truth[PRACTICAL_RANGE] or fading_distance)

    @property
    def procedures(self) -> list[Procedure]:
        """The procedures, in the order in which `run` reports on them."""
        found = []
        for method in self.methods:
            if Settings(method=method).has_intervals:
                found.append(Procedure(method, "profile", "none", np.nan))
            else:
                for algorithm, filter in product(self.algorithms, self.filters):
                    filter_kind, _, threshold = threshold_of(filter)
                    found.append(Procedure(method, algorithm, filter_kind, threshold))
        return found

    def sample(self, n: int, density: str, rng: np.random.Generator) -> Sample:
        """Simulate one sample."""
        if self.locations is not None:
            coords = self.locations[rng.permutation(len(self.locations))[:n]]
        else:
            coords = place(density, n, rng)
        # Simulating in order of x is much faster. The rows then go back to their random order.
        order = np.argsort(coords[:, 0], kind="stable")
        values = np.empty(n)
        model = self.model.model_spec
        theta = np.array(self.theta)
        if self.cluster_effect:  # it is correlated at one location, and nowhere else
            theta += [-self.cluster_effect, self.cluster_effect, 0]
            together = same_location_within(coords) / theta[PHI]
            model = model.with_a_jump(self.cluster_effect / theta[PARTIAL_SILL], together)
        values[order] = OUTCOMES[self.outcome](coords[order], model, theta, rng)
        return Sample(coords, values, as_is=["x", "y", "value"])

    def run(self, n: int, density: str, factor: float, number: int) -> dict[str, Any]:
        """Simulate and analyse one sample. The outcome depends on nothing but the arguments."""
        max_dist = None
        factor_key = 0
        if not np.isnan(factor):
            max_dist = factor * self.reach
            factor_key = round(factor * 1e6)
        key = (n, LAYOUTS.index(density), factor_key, number)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
        model = self.named_model
        if self.fitted_model:
            model = {"model": self.fitted_model}

        estimate = np.full((len(self.methods), len(PARAMETERS)), np.nan)
        status = np.full(len(self.methods), "failed", dtype="U13")
        precision = [Precision() for _ in self.methods]
        answers = []
        with quiet():
            sample = self.sample(n, density, rng)
            seed = int(rng.integers(2**63))
            bins = cache(lambda: variogram(sample, max_dist=max_dist, n_bins=self.n_bins))
            for index, method in enumerate(self.methods):
                has_clusters = bool(self.cluster_effect) and method == "reml"
                try:
                    fitted = fit(bins(), method=method, cluster_effect=has_clusters, **model)
                except InputError:  # a sparse design can leave too few bins
                    answers += [_Answer() for one in self.procedures if one.method == method]
                    continue
                estimate[index] = fitted.params.values
                status[index] = fitted.status.value
                found, precision[index] = self._answers(fitted, seed)
                answers += found
            structure = evidence.structure_of(sample)
            structure_p = cast(float, structure.p_value)
            if self.cluster_effect:  # which alone would make the test of all records show some
                structure_p = max(structure_p, structure.between_p or 0)

        bounds = np.array([answer.bounds for answer in answers])
        plain_bounds = np.array([answer.plain_bounds for answer in answers])
        by_method = {}
        for name in Precision._fields:
            by_method[name] = np.array([getattr(one, name) for one in precision])
        return {
            "estimate": estimate,
            "status": status,
            "se": np.array([answer.se for answer in answers], dtype=np.float32),
            "covered": self._holds_the_truth(bounds),
            "plain_covered": self._holds_the_truth(plain_bounds),
            "plain_width": _width(plain_bounds),
            "claimed": bounds[:, RSV, LOWER] > 0,
            "width": _width(bounds),
            "structure_p": np.array(structure_p),
            **by_method,
        }

    def _holds_the_truth(self, bounds: Floats) -> Any:
        return (bounds[..., LOWER] <= self.truth) & (self.truth <= bounds[..., UPPER])

    def _answers(self, fitted: Fit, seed: int) -> tuple[list[_Answer], Precision]:
        """Return what each of a method's procedures gives, and how sharp its intervals are."""
        if fitted.settings.has_intervals:
            bounds = fitted.interval(LEVEL).values
            answer = _Answer(fitted.se.values, bounds, fitted.interval(LEVEL, plain=True).values)
            correlogram = np.full((2, 2), np.nan)
            area = fitted.profile.area if isinstance(fitted, RemlFit) else None
            if area is not None:
                correlogram = np.array([area.share, area.neighbours])[:, 1:]
            return [answer], Precision.of(bounds, correlogram)
        answers = []
        precision = Precision()
        for algorithm in self.algorithms:
            found, of_its_intervals = self._bootstrap(fitted, algorithm, seed)
            answers += found
            precision = of_its_intervals or precision
        return answers, precision

    def _bootstrap(
        self, fitted: Fit, algorithm: str, seed: int
    ) -> tuple[list[_Answer], Precision | None]:
        """Apply every filter to one set of draws, and judge their default intervals too, if any.

        Unlike `bootstrap`, accept an unusable fit, and spend no further draws on a doubtful bound.
        """
        factor = validation.factor("auto", len(fitted.variogram.sample), dense_up_to=DENSE_UP_TO)
        options = BootstrapOptions(seed, algorithm, factor)
        rules = [Rule.for_fit(filter, fitted, egocor=options.egocor) for filter in self.filters]
        size = self.n_replicates
        no_draws = Draws.empty(len(fitted.bins.lag))
        resampler = prepare(fitted, options)
        draws = draw_until(resampler, no_draws, rules, size, 1, lambda done, total: None)

        is_broken = broken(fitted, options, draws) is not None
        intervals = None
        answers = []
        for rule in rules:
            if is_broken or rule.available(within_cap(draws, rule, size)) < size:
                answers.append(_Answer())
                continue
            chosen = Selection(rule, draws, size)
            if options.egocor:
                bounds = central(chosen.untrimmed, LEVEL)
            else:
                if intervals is None:
                    covariance = covariance_of(fitted, draws.gamma, draws.closest, size)
                    intervals = covariance.intervals(fitted)
                bounds = intervals.of_the_parameters(LEVEL).values
            answers.append(_Answer(chosen.se, bounds, central(chosen.estimates, LEVEL)))
        if intervals is None or fitted.status != "ok":
            return answers, None
        bounds = intervals.of_the_parameters(LEVEL).values
        return answers, Precision.of(bounds, _correlogram(fitted, draws, size))


def _correlogram(fitted: Fit, draws: Draws, size: int) -> Floats:
    """Return the bounds (2, 2) of a bootstrap's share and neighbours' correlation."""
    covariance = relative_covariance_of(fitted, draws.gamma, draws.closest, draws.variance, size)
    distances = fitted.variogram.sample.correlogram_distances[: NEIGHBOURS + 1]
    return covariance.intervals(fitted).of_the_correlogram(distances, LEVEL).bounds.values


def _width(bounds: Floats) -> Any:
    return (bounds[..., UPPER] - bounds[..., LOWER]).astype(np.float32)
