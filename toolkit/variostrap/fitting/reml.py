"""Restricted maximum likelihood: all the points, and no bins."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ..base import Result, chain_of, checks, data_of, limits
from ..base.result import remembered
from ..display import labels
from ..empirical import Binning, Variogram
from ..numerics import Array, Fitter, Floats, Lags, single_blas_thread, spatial_order
from ..numerics.likelihood import EXACT_UP_TO, Likelihood
from ..numerics.profiles import Surface
from ..sample import Description, Sample, points_of, regression_of
from . import advice, coefficients, directions, estimation
from .method import Estimate, Method, Size
from .settings import Quality, Settings

_WHY = {
    "no_structure": "The likelihood is highest without any spatial structure.",
    "no_sill": "The likelihood finds no sill within the region. Look for a trend to remove.",
    "short_range": "Any correlation ends at distances shorter than those between the points.",
}


class REML(Method):
    """The likelihood is tabulated once, and stays with the fit for its intervals."""

    options, interval_kind, uses_bins = ("factor", "anisotropic"), "profile", False

    def check(self, settings: Settings, size: Size) -> Settings:
        if settings.anisotropic and "phi" in settings.shape.constrain(settings.fixed):
            raise ValueError(
                "anisotropic=True estimates the range in each direction, so phi must be free and "
                'the model other than "nugget".'
            )
        factor = checks.factor(settings.factor, size.places, dense_up_to=EXACT_UP_TO)
        return replace(settings, factor=factor, anisotropic=bool(settings.anisotropic))

    def estimate(self, vario: Variogram, settings: Settings) -> Estimate:
        if not settings.anisotropic:
            advice.all_directions(vario, "REML without anisotropic=True")
        sample, options = vario.sample, (settings.factor == "dense", settings.anisotropic)
        with single_blas_thread():
            found = estimation.estimate(sample, settings.shape, *options, *settings.fixed.items())
        order, added = spatial_order(points_of(sample), sample.values), found.added
        if regression_of(sample):
            # The curve describes the joint fit's residuals, which can be unlike the sample's.
            outcome, design, _, scale = estimation.regression(sample, order)
            residuals = outcome - design @ added["coefficient"].values / scale
            gamma = Binning.of(vario).lags(points_of(sample)[order]).variogram(residuals)[2]
            added = added.assign(joint_gamma=("lag", gamma))
        if settings.anisotropic:
            factors = directions.lengthening(vario, added, points_of(sample)[order])
            added = added.assign(
                major_distance=("lag", data_of(vario)["distance"].values * factors)
            )
        return found._replace(added=added)

    def intervals(self, fit: Result, level: float, *, plain: bool) -> Floats:
        return _intervals(fit, level, plain).copy()

    def band(self, fit: Result, level: float, *, plain: bool) -> Floats:
        """Blend the nugget's widening at the origin into the sill's where the curve levels off."""
        surface, model, h = _surface(fit), Settings.of(fit).shape, data_of(fit)["h"].values
        near, far = (
            surface.band(model, h, level, *row) for row in _inflation(fit, level, plain)[[0, 3]]
        )
        return near + (far - near) * model.rise(h / np.exp(surface.optimum[0]))[:, None]

    def replicate_fitter(self, fit: Result, lags: Lags, order: Array) -> Fitter:
        if len(order) > limits.REML_BOOTSTRAP_POINTS:
            raise ValueError(
                f"A bootstrap of REML is limited to {limits.REML_BOOTSTRAP_POINTS:,} points. "
                "Use the fit's own se and interval()."
            )
        outcome, design, *_ = estimation.regression(cast(Sample, chain_of(fit)["sample"]), order)
        settings, nodes = Settings.of(fit), data_of(fit)["log_phi"].values
        dense = settings.factor == "dense"
        return Likelihood(lags.coords, outcome, design, settings.shape, dense=dense, log_phi=nodes)

    def why_unusable(self, fit: Result) -> str:
        # The bins play no part in a likelihood, so advice about them would mislead.
        return f"{_WHY[Quality.of(fit).status]} Its intervals still show what the data allow."

    def shows_structure(self, fit: Result) -> bool:
        if not Settings.of(fit).shape.structured:
            return True  # the model claims none, so there is nothing to withhold
        test = advice.structure(fit)  # with a fixed parameter, rsv may be unable to reach 0
        if _intervals(fit, 0.95, False)[4, 0] != 0:
            return not (test and test.structure_p > 0.05)
        beyond_doubt = test and test.structure_p <= 0.001  # the exact test's smallest
        return bool(beyond_doubt and _intervals(fit, 0.95, True)[4, 0] > 0)

    def verdict(self, fit: Result) -> str:
        if not Settings.of(fit).shape.structured:
            return ""
        _, _, phi, sill, rsv, reach = _intervals(fit, 0.95, False)
        lower, upper = (labels.length(end, Description.of(fit).unit) for end in phi)
        if not self.shows_structure(fit):
            bounded = rsv[0] == 0 and rsv[1] < 0.99
            return (
                "No spatial structure was shown: the records could be independent of each other. "
                "Do not report the structured share or the range as findings. "
            ) + (
                f"That share is at most {rsv[1]:.0%}."
                if bounded
                else "A weak effect is not ruled out."
            )
        if rsv[0] == 0:
            return (
                "There is spatial structure, but the values are too far from Gaussian to put a "
                "lower bound on its share. Report the intervals, not the estimates."
            )
        if phi[0] == 0:
            return (
                "Only records at or very near the same location are shown to be alike. The range "
                "has no lower bound" + f"; phi is at most {upper}" * bool(phi[1] < np.inf) + "."
            )
        if phi[1] < np.inf:
            return ""
        also = f", and the practical range at least {labels.length(reach[0], data_of(fit).unit)}"
        return (
            "There is spatial structure, but the data give only a lower bound for its range: phi "
            f"is at least {lower}{also * bool(reach[0])}. Report that bound, not the estimate."
        ) + " The partial sill and the sill have no upper bound either." * bool(sill[1] == np.inf)

    def tables(self, fit: Result) -> dict[str, pd.DataFrame]:
        tables = {}
        if Settings.of(fit).anisotropic:
            tables["Anisotropy (the ranges above are the longest)"] = directions.shown(fit)
        if data_of(fit).sizes.get("term", 1) > 1:
            tables["Regression, allowing for spatial correlation"] = coefficients.shown(
                data_of(fit)
            )
        return tables

    def facts(self, fit: Result) -> dict[str, str]:
        data = data_of(fit)
        scope = " (comparable only with the same covariates)" * bool(Description.of(fit).residuals)
        facts = {"Loss": f"{Quality.of(fit).loss:,.2f}", f"AIC{scope}": f"{data.aic:,.2f}"}
        if "plain_se" in data and (most := float((data.se / data.plain_se).fillna(1).max())) > 1.25:
            facts["Errors widened for non-Gaussian values"] = f"up to {most:.1f} times"
        return facts


@remembered
def _surface(fit: Result) -> Surface:
    data, settings = data_of(fit), Settings.of(fit)
    t, v, determinant = (data[k].values for k in ("log_phi", "log_ratio", "log_determinant"))
    fixed = settings.shape.constrain(settings.fixed)
    return Surface(t, v, determinant, data["log_square"].values[None], data.freedom, fixed)


def _inflation(fit: Result, level: float, plain: bool) -> Floats:
    """Return the widening for values that are not Gaussian, of which format 1 holds none."""
    data, surface, test = data_of(fit), _surface(fit), advice.structure(fit)
    if plain:
        return np.ones((6, 2))
    inflation = data["inflation"].values if "inflation" in data else np.ones((6, 2))
    # Searching over phi finds structure in up to a tenth of the samples of noise. Unless the exact
    # test agrees, the region is widened until it takes in no structure.
    if test and test.structure_p > 1 - level and surface.fixed.keys() <= {"phi"}:
        flat = surface.deviance(surface.log_phi, surface.log_ratio[:1]).max()
        return np.maximum(
            inflation, [1.01 * (flat - surface.solve().loss[0]) / chdtri(1, 1 - level), 1]
        )
    return inflation


@remembered
def _intervals(fit: Result, level: float, plain: bool) -> Floats:
    surface, inflation = _surface(fit), _inflation(fit, level, plain)
    bounds = surface.intervals(Settings.of(fit).shape, level, inflation)
    if not plain and Settings.of(fit).anisotropic and bounds[4, 0] == 0 and not surface.fixed:
        # A search over directions leaves no structure at the region's very border, where the
        # nugget has no room to vary. It must have that of independent values.
        flat = surface.log_square[0, 0, 0] - np.log(surface.freedom)
        room = np.sqrt(2 * inflation[3, 1] * chdtri(1, 1 - level) / surface.freedom)
        bounds[[0, 3], 1] = np.maximum(bounds[[0, 3], 1], np.exp(flat + room))
    return bounds
