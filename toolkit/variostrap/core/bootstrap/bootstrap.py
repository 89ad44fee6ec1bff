"""The filtered generalized bootstrap: check the options, draw, and apply the filter."""

from ..base import batches, limits, validation
from ..cautions import InputError
from ..fit import advice
from ..fit.fit_result import Fit
from .bootstrap_result import Bootstrap
from .draws import Draws
from .selection import (
    Filter,
    Rule,
    default_filter,
    takes_a_filter,
)
from .steps import DENSE_UP_TO, BootstrapOptions, Replicator, draw_until, most_draws

_FEWEST_POINTS = 10


@takes_a_filter
def bootstrap(
    fit: Fit,
    n_replicates: int = 1000,
    *,
    filter: Filter | None = None,
    compat: str | None = None,
    factor: str = "auto",
    rng: validation.Seed = None,
    n_jobs: int | None = None,
    progress: batches.Progress = True,
) -> Bootstrap:
    """Estimate a fit's uncertainty with the filtered generalized bootstrap.

    Parameters
    ----------
    fit : Fit
        A fit whose status is ``"ok"``.
    n_replicates : int
        The number of estimates to keep: the paper's B.
    filter : CheckFilter or QuantileFilter, optional
        Which replicates to keep. By default it is the check filter at tau = 1.5, or at the paper's
        3 if the fitted sill is 1.2 times the sample variance or more.
    compat : {None, "egocor"}
        ``"egocor"`` follows the R package that produced the paper's tables, which leaves the
        nugget out of the covariance. Use it to reproduce such results, not for new ones.
    factor : {"auto", "dense", "vecchia"}
        The exact Cholesky factor, or a sparse one from 30 nearest neighbours. ``"auto"`` is exact
        up to 3,000 points. The choice is recorded in the result.
    rng : int or numpy.random.Generator, optional
        The seed. Without one, a seed is chosen and recorded.
    n_jobs : int, optional
        The number of cores, or -1 for all. The default follows `joblib.parallel_config`, and
        is otherwise one. It has no effect on the replicates.
    progress : bool or callable
        Whether a long run shows a bar; or a function called with (done, total).

    Returns
    -------
    Bootstrap
        The standard errors, the intervals and every draw.

    See Also
    --------
    CheckFilter : Drop the replicates whose sill is too large.
    QuantileFilter : Drop the largest estimates.
    compare : Bootstrap the fits to several choices of bins.

    Notes
    -----
    This is the algorithm of Dyck and Sauzet.

    1. Turn the values into normal scores y.
    2. Fit the model to those.
    3. Decorrelate them as ``x = inv(L) @ y``, where L is the Cholesky factor of their covariance.
    4. Resample x with replacement, and correlate it again.
    5. Transform it back to values.
    6. Repeat any regression, the variogram and the fit.
    7. Apply the filter, and draw until `n_replicates` estimates are kept.

    A run is refused if it would need over 20 draws for each replicate, and over 2,000 in all. The
    standard error is the standard deviation of the kept estimates. The intervals are our own
    addition, and :doc:`/docs/methods/bootstrap` derives them.

    References
    ----------
    * Dyck J, Sauzet O (2022). Parameter uncertainty estimation for exponential semi-variogram
      models. https://arxiv.org/abs/2202.05752
    * Olea RA, Pardo-Igúzquiza E (2011). Generalized bootstrap method for assessment of
      uncertainty in semivariogram inference. https://doi.org/10.1007/s11004-010-9269-6

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> fit = vs.fit(vs.variogram(sample, max_dist=900, n_bins=12))
    >>> boot = vs.bootstrap(fit, 500, rng=1)
    >>> boot.se.sel(parameter="rsv").round(2).item()
    0.1
    """
    validation.instance(fit, Fit, "vs.fit(vario)")
    validation.choice("compat", compat, [None, "egocor"])
    refuse_unsuitable(fit)
    factor = validation.factor(factor, fit.about.n_points, dense_up_to=DENSE_UP_TO)
    options = BootstrapOptions(validation.seed(rng), compat or "none", factor)
    size = validation.whole("n_replicates (B)", n_replicates, 2, limits.REPLICATES)
    if filter is None:
        filter = default_filter(fit)
    rule = Rule.for_fit(filter, fit, egocor=options.egocor)
    no_draws = Draws.empty(fit.variogram.size.bins)
    most_draws(rule.needed(size), no_draws.bins)  # refuses too many before the slow part

    replicator = Replicator(fit, options)
    with batches.reporting(progress, "Replicates") as report:
        resampler = replicator.resampler  # this runs `prepare`, which takes steps 1 to 3
        draws = draw_until(resampler, no_draws, [rule], size, n_jobs, report)
    return Bootstrap.from_draws(replicator, resampler.whitening, draws, filter, size)


def refuse_unsuitable(fit: Fit) -> None:
    """Refuse a fit that cannot be bootstrapped, whatever the options."""
    if fit.settings.anisotropic:
        raise InputError(
            "A bootstrap does not repeat the search for a direction, so its intervals would be too "
            "narrow.",
            "Use the fit's own intervals.",
        )
    advice.all_directions(fit.binning, "A bootstrap")
    if fit.status != "ok":
        why = " ".join(map(str, [*fit.verdict, fit.why_unusable()]))
        raise InputError(f"This fit cannot be bootstrapped: its status is {fit.status}. {why}")
    if fit.about.n_points < _FEWEST_POINTS:
        raise InputError(
            f"Too few points to resample: a bootstrap needs at least {_FEWEST_POINTS}."
        )
