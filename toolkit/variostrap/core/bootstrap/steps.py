"""The seven steps of the filtered generalized bootstrap.

The source is the algorithm of Dyck and Sauzet (arXiv:2202.05752). The steps are numbered as in
docs/methods/bootstrap.md, and the paper's own numbers follow in brackets.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from math import ceil

import numpy as np
from scipy.spatial.distance import pdist

from ..base import batches, limits
from ..base.records import Record
from ..cautions import InputError
from ..fit.fit_result import Fit
from ..fit.least_squares import NO_SILL, Fitter, Solution
from ..fit.options import reml
from ..fit.wls import Weighted
from ..numerics.arrays import Array, Floats
from ..numerics.cholesky import DenseFactor
from ..numerics.linear_models import RepeatedRegression
from ..numerics.models import PARAMETERS, Model, by_smoothness, matern
from ..numerics.points import spatial_order, thin
from ..numerics.sites import same_location_within
from ..numerics.threads import single_blas_thread
from ..numerics.values import BackTransform, Levels, normal_scores, splits_ties
from ..numerics.vecchia import VecchiaFactor
from . import closest
from .draws import BATCH, LIKELIHOOD_BATCH, Draws, resample_indices
from .selection import Rule

DENSE_UP_TO = 3000  # points
MISJUDGED_FACTOR = 1.5  # by which the replicates' variance may be off in any case
LEAST_MISJUDGED = 0.15  # the share by which it must be off, however many points there are
_STANDARD_ERRORS = 3  # of a variance, which count as chance
_POINTS = 200  # whose pairs give the model's mean semi-variance
_LEAST_NUGGET = 1e-10  # keeps the covariance of records at one location positive definite
_EGOCOR_NUGGET = 1e-15  # what EgoCor puts on the diagonal in place of the nugget
_DRAWS_FOR_EACH = 20  # replicate that is needed, at most
_LEAST_CAP = 2000  # draws


@dataclass(frozen=True)
class BootstrapOptions(Record):
    """The options of `bootstrap` that decide what is drawn."""

    seed: int
    compat: str = "none"
    factor: str = "dense"

    @property
    def egocor(self) -> bool:
        """Whether to follow EgoCor's code where it differs from the paper's text."""
        return self.compat == "egocor"


@dataclass(frozen=True, eq=False)
class Whitening(Record):
    """What a result records of steps 1 to 3. Saved without its data, it lacks the two numbers."""

    score_has_sill: bool
    score_refitted: bool = False
    standardized: bool = False  # in place of normal scores
    score_model: Floats | float = np.nan
    residual_variance: float = np.nan

    def matches(self, other: "Whitening") -> bool:
        """Return whether two runs decorrelated the same scores with the same model."""
        return (
            self.score_has_sill == other.score_has_sill
            and np.allclose(self.score_model, other.score_model, rtol=1e-5)
            and np.allclose(self.residual_variance, other.residual_variance, rtol=1e-5)
        )


def prepare(fit: Fit, options: BootstrapOptions) -> "Resampler":
    """Take steps 1 to 3, and return what takes steps 4 to 6 for any batch of replicates."""
    sample = fit.variogram.sample
    egocor = options.egocor
    # Without a nugget the residuals are far from Gaussian, and then the order of the
    # factorization matters. EgoCor's is that of the rows.
    order = np.arange(len(sample))
    if not egocor:
        order = spatial_order(sample.points, sample.values)
    lags = fit.variogram.held_lags().reordered(order)
    fitter = fit.replicate_fitter(lags, order)  # such as `wls.Weighted`, or REML's `RemlFitter`
    fixed = dict(fit.settings.fixed)
    last_bin = fit.bins.distance[-1]

    with single_blas_thread():
        variogram = lags.batch_estimator()
        design = None
        regress = None
        regression = sample.regression
        if regression is not None and not egocor:
            design = regression.design[order]
            studentized = sample.about.residuals == "studentized"
            regress = RepeatedRegression(design, sample.values[order], studentized=studentized)

        # 1. Turn the values z into normal scores y. [1]
        centred = sample.values - sample.values.mean()
        is_tied = Levels.of(sample.values) is Levels.FEW
        is_tied |= splits_ties(sample.outcome, sample.values)
        standardized = is_tied and not egocor
        transform_back: Callable[[Floats], Floats]
        if standardized:  # so many ties cannot be made normal, and clamping them loses variance
            scores = centred / centred.std()
            transform_back = partial(np.multiply, centred.std())
        else:
            scores = normal_scores(sample.values, share_ties=not egocor)
            transform_back = BackTransform(scores, centred)
        scores = scores[order]

        # 2. Fit the model to y, with the settings of the original fit. [2]
        of_scores = scores[None, :] if fitter.fits_raw_values else variogram(scores[:, None])
        fixed_for_scores = rescaled(fixed, scores.var(ddof=1) / sample.values.var(ddof=1))
        solution, has_sill = _fit_bounded_range(
            partial(fitter, of_scores), fixed_for_scores, last_bin
        )

        # 3. Factorize that model's covariance as C = L L', and decorrelate: x = inv(L) y. [3, 4]
        factor = _factorized(lags.coords, fitter.model, solution, options)
        residuals = factor.decorrelate(scores)

        # A safeguard that the paper lacks: take steps 2 and 3 again, by REML with nothing fixed.
        # A likelihood with nothing fixed has no better fit to turn to.
        is_free_likelihood = fitter.fits_raw_values and not fixed
        refitted = not egocor and not is_free_likelihood
        refitted = refitted and _is_misjudged(
            lags.coords, fitter.model, solution, scores, residuals
        )
        if refitted:
            by_reml = reml().fitter_of(lags.coords, scores, design, fitter.model)
            solution, has_sill = _fit_bounded_range(by_reml, {}, last_bin)
            factor = _factorized(lags.coords, fitter.model, solution, options)
            residuals = factor.decorrelate(scores)
            residuals = residuals / residuals.std()  # copied rows have residuals of zero

    return Resampler(
        seed=options.seed,
        residuals=residuals,
        factor=factor,
        transform_back=transform_back,
        regress=regress,
        variogram=variogram,
        fitter=fitter,
        fixed=fixed,
        closest_gamma=closest.estimator(fit, lags.coords),
        whitening=Whitening(
            has_sill, refitted, standardized, solution.theta[0], float(residuals.var())
        ),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Resampler:
    """Everything that a worker needs to draw any batch of replicates."""

    seed: int
    residuals: Floats
    factor: DenseFactor | VecchiaFactor
    transform_back: Callable[[Floats], Floats]
    regress: RepeatedRegression | None
    variogram: Callable[[Floats], Floats]
    fitter: Fitter
    fixed: Mapping[str, float]
    closest_gamma: Callable[[Floats], Floats] | None
    whitening: Whitening

    @property
    def batch_size(self) -> int:
        """The number of replicates in a batch."""
        return LIKELIHOOD_BATCH if self.fitter.fits_raw_values else BATCH

    @property
    def is_quick(self) -> bool:
        """Whether batches take so little time that several should make up one task."""
        return isinstance(self.fitter, Weighted) and len(self.residuals) <= DENSE_UP_TO

    def values(self, batch: int) -> Floats:
        """Return one batch of bootstrap samples z*, with shape (points, batch)."""
        # 4. Resample x with replacement, and recorrelate: y* = L x*. [5, 6]
        indices = resample_indices(self.seed, batch, len(self.residuals), self.batch_size)
        resampled = self.residuals.take(indices, mode="clip")
        del indices  # they are as large as the batch
        scores = self.factor.correlate(resampled)

        # 5. Transform y* back to values z*, less the sample's mean. [7]
        return self.transform_back(scores)

    def draw(self, batches: range) -> Draws:
        """Draw and analyse some batches. Fitting them together only saves calls."""
        gammas = []
        variances = []
        closest_gammas = []
        to_fit = []
        with single_blas_thread():
            # 6. Repeat any regression, and then the original variogram and fit. [8]
            for batch in batches:
                values = self._adjusted(batch)
                gamma = self.variogram(values)
                gammas.append(gamma)
                variances.append(_variances(values))
                closest_gammas.append(self._closest(values))
                to_fit.append(values.T if self.fitter.fits_raw_values else gamma)
            solution = self.fitter(np.concatenate(to_fit), self.fixed)
        theta = solution.estimates(self.fixed)
        smoothness = np.full(len(theta), solution.smoothness, dtype=float)
        estimate = np.empty((len(theta), len(PARAMETERS)))
        for model, rows in by_smoothness(self.fitter.model, smoothness):
            estimate[rows] = model.all_parameters(theta[rows])
        return Draws(
            estimate=estimate,
            code=solution.code,
            gamma=np.concatenate(gammas),
            variance=np.concatenate(variances),
            closest=np.concatenate(closest_gammas),
            smoothness=smoothness,
        )

    def variograms(self, batches: range) -> tuple[Floats, Floats]:
        """Return the `gamma` and the `closest` of the same draws, without the work of fitting."""
        gammas = []
        closest_gammas = []
        with single_blas_thread():
            for values in map(self._adjusted, batches):
                gammas.append(self.variogram(values))
                closest_gammas.append(self._closest(values))
        return np.concatenate(gammas), np.concatenate(closest_gammas)

    def _adjusted(self, batch: int) -> Floats:
        if self.regress is None:
            return self.values(batch)
        return self.regress(self.values(batch))

    def _closest(self, values: Floats) -> Floats:
        if self.closest_gamma is None:
            return np.full(values.shape[1], np.nan)
        return self.closest_gamma(values)[:, 0]

    def __sizeof__(self) -> int:
        """Report a lower bound. joblib sends an argument to dask only once if it looks large."""
        return 1024 + self.residuals.nbytes


@dataclass(frozen=True, eq=False)
class Replicator:
    """Takes steps 1 to 3 when draws are first needed, once for a run and all that continue it."""

    fit: Fit
    options: BootstrapOptions

    @cached_property
    def resampler(self) -> Resampler:
        """What draws the replicates."""
        return prepare(self.fit, self.options)


def rescaled(fixed: Mapping[str, float], ratio: float) -> dict[str, float]:
    """Return fixed parameters for values whose variance is `ratio` times as large."""
    scaled = dict(fixed)
    for variance in ("nugget", "partial_sill"):
        if variance in scaled:
            scaled[variance] *= ratio
    return scaled


def _fit_bounded_range(
    fit: Callable[[Mapping[str, float]], Solution], fixed: Mapping[str, float], last_bin: float
) -> tuple[Solution, bool]:
    """Call `fit`, and say whether it had a sill. A covariance needs one, so else phi is held."""
    solution = fit(fixed)
    if solution.code[0] != NO_SILL:
        return solution, True
    return fit({**fixed, "phi": last_bin}), False


def _factorized(
    coords: Floats, model: Model, solution: Solution, options: BootstrapOptions
) -> DenseFactor | VecchiaFactor:
    """Return L for a fitted model."""
    nugget, partial_sill, phi = solution.theta[0]
    if not np.isnan(solution.smoothness).any():
        model = matern(float(np.ravel(solution.smoothness)[0]))
    cluster = nugget * np.ravel(solution.cluster_share)[0]
    if cluster:
        nugget -= cluster
        partial_sill += cluster
        model = model.with_a_jump(cluster / partial_sill, same_location_within(coords) / phi)
    nugget = _EGOCOR_NUGGET if options.egocor else max(nugget, _LEAST_NUGGET)
    kind = DenseFactor if options.factor == "dense" else VecchiaFactor
    return kind(coords, model, nugget, partial_sill, phi)


def _is_misjudged(
    coords: Floats, model: Model, solution: Solution, scores: Floats, residuals: Floats
) -> bool:
    """Return whether recorrelated scores would vary much more or less than the real ones.

    Bins can give a nugget that the closest pairs rule out. Their differences then become huge
    residuals, which resampling would spread over the whole map.
    """
    mean_gamma = model.gamma(pdist(thin(coords, _POINTS)), solution.theta[0]).mean()
    # Each of these two is 1 if the model is right.
    of_residuals = residuals.var()
    of_replicates = of_residuals * mean_gamma / scores.var(ddof=1)
    if not 1 / MISJUDGED_FACTOR < of_replicates < MISJUDGED_FACTOR:
        return True

    chance = 1 + max(LEAST_MISJUDGED, _STANDARD_ERRORS * np.sqrt(2 / len(scores)))
    both_high = min(of_replicates, of_residuals) > chance
    both_low = max(of_replicates, of_residuals) < 1 / chance
    return bool(both_high or both_low)


def _variances(values: Floats) -> Array:
    """Return the sample variance of each roughly centred column, without a copy of them."""
    n = len(values)
    squares = np.einsum("ib,ib->b", values, values)
    return (squares - values.sum(axis=0) ** 2 / n) / (n - 1)


def draw_until(
    resampler: Resampler,
    known: Draws,
    rules: Sequence[Rule],
    size: int,
    n_jobs: int | None,
    report: Callable[[int, int], object],
) -> Draws:
    """Take step 7: add draws until each rule can keep `size` estimates, or up to the cap.

    `report` hears of (done, total).
    """
    needed = np.array([rule.needed(size) for rule in rules])
    parts = [known]
    count = len(known)
    passed = _passed(known, rules)

    def receive(batch: Draws) -> bool:
        nonlocal count, passed
        new = batch[count % resampler.batch_size :]  # the first may be partly known
        parts.append(new)
        count += len(new)
        passed = passed + _passed(new, rules)
        report(int(size * min((passed / needed).min(), 1)), size)
        return bool((passed >= needed).all())

    cap = most_draws(int(needed.max()), known.bins)
    groups = _batches_by_task(resampler, count, int((needed - passed).max()), cap)
    tasks = [(resampler, group) for group in groups]
    # NumPy releases the interpreter lock, so threads share the factor at no cost.
    batches.run(Resampler.draw, tasks, receive, n_jobs=n_jobs, prefer="threads")
    return Draws.join(parts)


def needs_more(known: Draws, rule: Rule, size: int) -> bool:
    """Return whether anything is left to draw before a rule can keep `size` estimates."""
    needed = rule.needed(size)
    return len(known) < most_draws(needed, known.bins) and rule.passes(known).sum() < needed


def within_cap(draws: Draws, rule: Rule, size: int) -> Draws:
    """Return the draws that a fresh run may spend on keeping `size` estimates."""
    return draws[: most_draws(rule.needed(size), draws.bins)]


def most_draws(needed: int, bins: int) -> int:
    """Return the most draws that are spent on finding `needed` replicates."""
    most = limits.most_replicates(bins)
    if needed > most:
        raise InputError(
            f"This takes {needed:,} replicates, more than the limit of {most:,} at {bins} bins.",
            "Use fewer replicates or fewer bins. With a quantile filter, you can also raise alpha.",
        )
    wanted = max(_DRAWS_FOR_EACH * needed, _LEAST_CAP)
    return min(wanted, 2 * limits.STORED_VALUES // bins)


def _passed(draws: Draws, rules: Sequence[Rule]) -> Array:
    return np.array([rule.passes(draws).sum() for rule in rules])


def _batches_by_task(resampler: Resampler, known: int, missing: int, cap: int) -> list[range]:
    """Group the batches that are certain to be needed. The rest go one at a time."""
    size = resampler.batch_size
    first = known // size
    stop = ceil(cap / size)
    certain = min(ceil((known + missing) / size), stop)

    group = 1
    if resampler.is_quick:
        group = int(np.clip((certain - first) // 16, 4, 16))
    starts = [*range(first, certain, group), *range(certain, stop + 1)]
    return [range(start, end) for start, end in pairwise(starts)]
