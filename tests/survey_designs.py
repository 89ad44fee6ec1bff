"""Simulated surveys with a known truth, in which the traits of real designs are crossed."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import variostrap as vs
from scenarios import field_behind

SIDE = 5000
PHI = 400
TRAITS = {
    "layout": ["even", "town and country", "valley"],
    "sampling": ["one each", "households", "villages"],
    "outcome": ["gaussian", "skewed", "yes or no", "count", "five-point scale"],
    "covariate": ["none", "of the person", "of the area"],
    "cluster effect": ["no", "yes"],
    "spread": ["equal", "unequal"],
}


class Survey(NamedTuple):
    traits: dict
    sample: vs.Sample
    neighbour_distance: float
    neighbours: float  # the true correlogram there
    share: float  # and at distance 0
    cluster_variance: float


def locations(layout, count, rng):
    places = rng.uniform(0, SIDE, (count, 2))
    if layout == "town and country":
        places[: count // 3] = rng.normal(SIDE / 2, 200, (count // 3, 2))
    if layout == "valley":
        places *= [3, 0.1]
    return places


def sizes(sampling, rng):
    """The first third of the locations are the town's, and its villages are larger."""
    if sampling == "households":
        return rng.integers(1, 5, 220)
    if sampling == "villages":
        return np.r_[rng.integers(10, 25, 30), rng.integers(2, 9, 60)]
    return np.ones(400, int)


def outcome_around(mean, kind, spread, rng):
    """Return values whose expectation is linear in `mean`, and their variances, in its scale."""
    if kind == "gaussian":
        return rng.normal(mean, 0.45 * spread), (0.45 * spread) ** 2
    if kind == "skewed":
        shape = 3 / spread**2
        return rng.gamma(shape, mean / shape), mean**2 / shape
    if kind == "count":
        return rng.poisson(mean), mean
    trials, rate = {"yes or no": (1, 0.15), "five-point scale": (4, 0.4)}[kind]
    chance = rate * mean
    return rng.binomial(trials, chance), chance * (1 - chance) / (trials * rate**2)


def draw(seed, structured):
    rng = np.random.default_rng([seed, structured])
    traits = {name: str(rng.choice(values)) for name, values in TRAITS.items()}
    if traits["sampling"] == "one each":
        traits["cluster effect"] = "no"
    if traits["outcome"] not in ("gaussian", "skewed"):
        traits["spread"] = "equal"

    counts = sizes(traits["sampling"], rng)
    places = locations(traits["layout"], len(counts), rng)
    place = np.repeat(np.arange(len(counts)), counts)
    distances = cdist(places, places)
    remoteness = np.hypot(*(places - np.median(places, axis=0)).T)
    remoteness = (remoteness / remoteness.max())[place]

    # Each part of the mean is bounded, so that it stays positive.
    field_sd = 0.28 * structured
    cluster_sd = 0.2 * (traits["cluster effect"] == "yes")
    gaussian = np.linalg.cholesky(np.exp(-distances / PHI)) @ rng.standard_normal(len(places))
    field = np.sqrt(12) * (ndtr(gaussian) - 0.5)
    cluster = np.sqrt(12) * (rng.random(len(places)) - 0.5)
    covariate = remoteness if traits["covariate"] == "of the area" else rng.random(len(place))
    mean = 1 + (field_sd * field + cluster_sd * cluster)[place]
    formula = "z ~ 1"
    if traits["covariate"] != "none":
        mean += 0.3 * (covariate - 0.5)
        formula = "z ~ covariate"
    spread = np.ones(len(place))
    if traits["spread"] == "unequal":
        spread[remoteness < np.quantile(remoteness, 0.25)] = 2
    z, noise = outcome_around(mean, traits["outcome"], spread, rng)

    def covariance(h):
        return field_sd**2 * 6 / np.pi * np.arcsin(np.exp(-h / PHI) / 2) + cluster_sd**2 * (h == 0)

    # The truth is relative to the variance within this study area, which the drawn field decides.
    design = np.ones((len(place), 1))
    if traits["covariate"] != "none":
        design = np.column_stack([design, covariate])
    level = (field_sd * field + cluster_sd * cluster)[place]
    left = level - design @ np.linalg.lstsq(design, level, rcond=None)[0]
    area_variance = noise.mean() + left @ left / (len(place) - design.shape[1])
    nearest = float(np.median(np.sort(distances)[:, 1]))
    sill = field_sd**2 + cluster_sd**2 + noise.mean()
    neighbours, share = 1 - (sill - covariance(np.array([nearest, 0]))) / area_variance

    table = pd.DataFrame(places[place], columns=["x", "y"]).assign(z=z, covariate=covariate)
    sample = vs.adjust(table, formula, x="x", y="y", unit="m")
    scale = {"yes or no": 0.15, "five-point scale": 1.6}.get(traits["outcome"], 1)
    return Survey(traits, sample, nearest, neighbours, share, (scale * cluster_sd) ** 2)


def clustered(seed, locations, size, individual, cluster, field):
    """Return a Gaussian survey with these three variances, and `size` records at each location."""
    rng = np.random.default_rng([seed, locations, size])
    places = rng.uniform(0, SIDE, (locations, 2))
    distances = cdist(places, places)
    covariance = field * np.exp(-distances / PHI) + cluster * np.eye(locations)
    level = np.linalg.cholesky(covariance) @ rng.standard_normal(locations)
    values = level.repeat(size) + rng.normal(0, np.sqrt(individual), locations * size)
    sample = vs.Sample(places.repeat(size, axis=0), values, unit="m")

    nearest = float(np.median(np.sort(distances)[:, 1]))
    area_variance = individual + level.repeat(size).var(ddof=1)
    semivariance = individual + cluster + field * (1 - np.exp(-nearest / PHI))
    neighbours, share = 1 - np.array([semivariance, individual]) / area_variance
    return Survey({}, sample, nearest, neighbours, share, cluster)


# Small surveys of soil or terrain. The correlations take a distance over the reach.
SHAPES = {
    "exponential": lambda u: np.exp(-3 * u),
    "spherical": lambda u: np.where(u < 1, 1 - 1.5 * u + 0.5 * u**3, 0),
    "Matérn 1.5": lambda u: (1 + 4.75 * u) * np.exp(-4.75 * u),
    "Matérn 2.5": lambda u: (1 + 5.92 * u + (5.92 * u) ** 2 / 3) * np.exp(-5.92 * u),
}
FIELD_TRAITS = {
    "shape": list(SHAPES),
    "nugget": [0.02, 0.1, 0.35],
    "reach": [300, 800, 1600],
    "layout": ["grid of 64", "grid of 196", "150 at random"],
}


def small_field(seed, skewness=0, **given):
    """A field in a square of 1,000 m. The traits that are not given are drawn.

    Its values z are Gaussian, or with a `skewness` they are exp(skewness * z).
    """
    rng = np.random.default_rng([3, seed])
    traits = {name: values[rng.integers(len(values))] for name, values in FIELD_TRAITS.items()}
    traits |= given
    if traits["layout"] == "150 at random":
        places = rng.uniform(0, 1000, (150, 2))
    else:
        rows = {"grid of 64": 8, "grid of 196": 14}[traits["layout"]]
        places = np.indices((rows, rows)).reshape(2, -1).T * 1000 / (rows - 1)

    def covariance(h):
        return (1 - traits["nugget"]) * SHAPES[traits["shape"]](h / traits["reach"])

    distances = cdist(places, places)
    matrix = covariance(distances) + traits["nugget"] * np.eye(len(places))
    z = np.linalg.cholesky(matrix) @ rng.standard_normal(len(places))
    nearest = float(np.median(np.sort(distances)[:, 1]))
    nugget = traits["nugget"]
    field = field_behind(z, covariance(distances), nugget, rng)
    of_the_field = 1 - nugget - covariance(nearest)
    if skewness:
        # Both parts of the semi-variance are those at the level that this area happens to have.
        z = np.exp(skewness * z)
        field = np.exp(skewness * field + skewness**2 * nugget / 2)
        of_the_field = np.mean(field**2) * -np.expm1(-(skewness**2) * of_the_field)
        nugget = np.mean(field**2) * np.expm1(skewness**2 * nugget)
    area_variance = nugget + field.var(ddof=1)
    neighbours, share = 1 - np.array([nugget + of_the_field, nugget]) / area_variance
    return Survey(traits, vs.Sample(places, z, unit="m"), nearest, neighbours, share, 0)
