"""What a study simulates, and one run of it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import checks, outcome
from ..drawing import Stream
from ..empirical import variogram
from ..filters import CheckFilter, Filter, Rule, kept_estimates, standard_errors
from ..fitting import Fit, fit
from ..methods import model_of
from ..notes import quiet
from ..numerics import Floats
from ..numerics.fields import simulate
from ..numerics.models import PARAMETERS
from ..resampling import DENSE_UP_TO
from ..sample import Sample
from .layouts import DENSITIES as DENSITIES  # copies of a released tutorial import it from here
from .layouts import LAYOUTS, place

OUTCOMES = {"gaussian": 0.0, "lognormal": 0.6}  # the standard deviation of the logarithm
LEVEL = 0.95


class Procedure(NamedTuple):
    """One way of getting standard errors and intervals."""

    method: str
    algorithm: str
    filter: str
    threshold: float

    def __str__(self) -> str:
        """Return its label in a study's dataset."""
        if self.method != "wls":
            return self.method
        name = "tau" if self.filter == "check" else "alpha"
        return f"{self.algorithm} {name}={self.threshold:g}"


@dataclass(frozen=True)
class Design:
    """The settings that all runs of a study share."""

    theta: tuple[float, ...]
    model: dict[str, Any]
    outcome: str
    n_bins: int | None
    n_replicates: int
    methods: tuple[str, ...]
    algorithms: tuple[str, ...]
    filters: tuple[Filter, ...]
    seed: int
    locations: Floats | None

    @property
    def truth(self) -> Floats:
        """The true value of every parameter."""
        return model_of(self.model).derive(np.array(self.theta))

    @property
    def reach(self) -> float:
        """The true practical range; without structure, where a correlation would fall to 5%."""
        return float(self.truth[-1] or self.theta[2] * model_of(self.model).reach(0.95))

    @property
    def procedures(self) -> list[Procedure]:
        """The procedures, in the order in which `run` reports on them."""
        bootstraps = [
            Procedure(
                "wls",
                algorithm,
                "check" if isinstance(f, CheckFilter) else "quantile",
                *vars(f).values(),
            )
            for algorithm in self.algorithms
            for f in self.filters
        ]
        kinds = {
            "wls": bootstraps,
            "gls": [Procedure("gls", "wald", "none", np.nan)],
            "reml": [Procedure("reml", "profile", "none", np.nan)],
        }
        return [procedure for method in self.methods for procedure in kinds[method]]

    def sample(self, n: int, density: str, rng: np.random.Generator) -> Sample:
        """Simulate one sample."""
        if self.locations is not None:
            coords = self.locations[rng.permutation(len(self.locations))[:n]]
        else:
            coords = place(density, n, rng)
        # Simulating in order of x is much faster. The rows then go back to their random order.
        order, values = np.argsort(coords[:, 0], kind="stable"), np.empty(n)
        model, theta = model_of(self.model), np.array(self.theta)
        values[order] = simulate(coords[order], model, theta, rng, OUTCOMES[self.outcome])
        return Sample(coords, values)

    def run(self, n: int, density: str, factor: float, number: int) -> dict[str, Any]:
        """Simulate and analyse one sample. The outcome depends on nothing but the arguments."""
        key = (n, LAYOUTS.index(density), 0 if np.isnan(factor) else round(factor * 1e6), number)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
        estimate = np.full((len(self.methods), len(PARAMETERS)), np.nan)
        status = ["failed"] * len(self.methods)
        found: dict[str, list[Floats]] = {}  # by method; each procedure's se, lower and upper
        max_dist = None if np.isnan(factor) else factor * self.reach
        with quiet():
            sample, seed = self.sample(n, density, rng), int(rng.integers(2**63))
            for index, method in enumerate(self.methods):
                try:
                    vario = variogram(sample, max_dist=max_dist, n_bins=self.n_bins)
                    fitted = fit(vario, method=method, **self.model)
                except ValueError:  # a sparse design can leave too few bins
                    continue
                estimate[index], status[index] = fitted.params.values, fitted.status.value
                if method == "wls":
                    found[method] = [
                        x for name in self.algorithms for x in self._bootstrap(fitted, name, seed)
                    ]
                else:
                    found[method] = [np.array([fitted.se.values, *fitted.interval(LEVEL).values.T])]
        methods = np.array([procedure.method for procedure in self.procedures])
        summaries = np.full((len(methods), 3, len(PARAMETERS)), np.nan)
        for method, rows in found.items():
            summaries[methods == method] = np.reshape(rows, (-1, 3, len(PARAMETERS)))
        se, lower, upper = summaries.transpose(1, 0, 2)
        return {
            "estimate": estimate,
            "status": np.array(status, dtype="U13"),
            "se": se.astype(np.float32),
            "covered": (lower <= self.truth) & (self.truth <= upper),
            "claimed": lower[:, PARAMETERS.index("rsv")] > 0,
            "width": (upper - lower).astype(np.float32),
        }

    def _bootstrap(self, fitted: Fit, algorithm: str, seed: int) -> list[Floats]:
        """Apply every filter to one set of draws. Unlike `bootstrap`, accept an unusable fit."""
        factor = checks.factor("auto", len(fitted.variogram.sample), dense_up_to=DENSE_UP_TO)
        stream, size = Stream(fitted, seed, compat=algorithm, factor=factor), self.n_replicates
        rules = [Rule.of(filter, stream.variance) for filter in self.filters]
        draws, interrupted = stream.extend(
            stream.empty(), rules, size, n_jobs=1, report=lambda *_: None
        )
        if interrupted:
            raise KeyboardInterrupt
        summaries = np.full((len(rules), 3, len(PARAMETERS)), np.nan)
        if stream.broken(draws):
            return list(summaries)
        for summary, rule in zip(summaries, rules, strict=True):
            if rule.available(draws[: stream.cap(rule.needed(size))]) >= size:
                kept = rule.select(draws, size)
                summary[0] = standard_errors(kept_estimates(draws.estimate, kept))
                summary[1:] = outcome.bounds(stream, rule, draws[: len(kept)], LEVEL).T
        return list(summaries)
