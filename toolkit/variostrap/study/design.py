"""What a study simulates, and one run of it."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..base import central, quiet, validation
from ..empirical.variogram import variogram
from ..fitting import METHODS, Fit, Settings
from ..fitting.fit import fit
from ..numerics import PARAMETERS, Floats
from ..numerics.fields import OUTCOMES
from ..resampling import DENSE_UP_TO, KINDS, Drawing, Filter, Rule, Selection, Stream
from ..sample import Sample
from .layouts import DENSITIES as DENSITIES  # copies of a released tutorial import it from here
from .layouts import LAYOUTS, place

LEVEL = 0.95


class Procedure(NamedTuple):
    """One way of getting standard errors and intervals."""

    method: str
    algorithm: str
    filter: str
    threshold: float

    def __str__(self) -> str:
        """Return its label in a study's dataset."""
        if self.filter == "none":
            return self.method
        name = "tau" if self.filter == "check" else "alpha"
        return f"{self.algorithm} {name}={self.threshold:g}"


@dataclass(frozen=True)
class Design:
    """The settings that all runs of a study share."""

    theta: tuple[float, ...]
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
        return self.model.shape.derive(np.array(self.theta))

    @property
    def reach(self) -> float:
        """The true practical range; without structure, where a correlation would fall to 5%."""
        return float(self.truth[-1] or self.theta[2] * self.model.shape.reach(0.95))

    @property
    def procedures(self) -> list[Procedure]:
        """The procedures, in the order in which `run` reports on them."""
        found = []
        for method in self.methods:
            if kind := METHODS[method].interval_kind:
                found.append(Procedure(method, kind, "none", np.nan))
            else:
                for algorithm, f in product(self.algorithms, self.filters):
                    found.append(Procedure(method, algorithm, KINDS[type(f)], *vars(f).values()))
        return found

    def sample(self, n: int, density: str, rng: np.random.Generator) -> Sample:
        """Simulate one sample."""
        if self.locations is not None:
            coords = self.locations[rng.permutation(len(self.locations))[:n]]
        else:
            coords = place(density, n, rng)
        # Simulating in order of x is much faster. The rows then go back to their random order.
        order, values = np.argsort(coords[:, 0], kind="stable"), np.empty(n)
        model, theta = self.model.shape, np.array(self.theta)
        values[order] = OUTCOMES[self.outcome](coords[order], model, theta, rng)
        return Sample(coords, values)

    def run(self, n: int, density: str, factor: float, number: int) -> dict[str, Any]:
        """Simulate and analyse one sample. The outcome depends on nothing but the arguments."""
        key = (n, LAYOUTS.index(density), 0 if np.isnan(factor) else round(factor * 1e6), number)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
        estimate = np.full((len(self.methods), len(PARAMETERS)), np.nan)
        status = ["failed"] * len(self.methods)
        methods = np.array([procedure.method for procedure in self.procedures])
        found = np.full((len(methods), 5, len(PARAMETERS)), np.nan)  # se, then two intervals
        max_dist = None if np.isnan(factor) else factor * self.reach
        model: dict[str, Any] = (
            {"model": self.fitted_model} if self.fitted_model else self.named_model
        )
        with quiet():
            sample, seed = self.sample(n, density, rng), int(rng.integers(2**63))
            bins = cache(lambda: variogram(sample, max_dist=max_dist, n_bins=self.n_bins))
            for index, method in enumerate(self.methods):
                try:
                    fitted = fit(bins(), method=method, **model)
                except ValueError:  # a sparse design can leave too few bins
                    continue
                estimate[index], status[index] = fitted.params.values, fitted.status.value
                if METHODS[method].interval_kind:
                    both = [fitted.interval(LEVEL, plain=p).values.T for p in (False, True)]
                    found[methods == method] = np.vstack([fitted.se.values, *both])
                else:
                    parts = [self._bootstrap(fitted, name, seed) for name in self.algorithms]
                    found[methods == method] = np.concatenate(parts)
        se, lower, upper, plain_lower, plain_upper = found.transpose(1, 0, 2)
        return {
            "estimate": estimate,
            "status": np.array(status, dtype="U13"),
            "se": se.astype(np.float32),
            "covered": (lower <= self.truth) & (self.truth <= upper),
            "plain_covered": (plain_lower <= self.truth) & (self.truth <= plain_upper),
            "plain_width": (plain_upper - plain_lower).astype(np.float32),
            "claimed": lower[:, PARAMETERS.index("rsv")] > 0,
            "width": (upper - lower).astype(np.float32),
        }

    def _bootstrap(self, fitted: Fit, algorithm: str, seed: int) -> Floats:
        """Apply every filter to one set of draws. Unlike `bootstrap`, accept an unusable fit."""
        factor = validation.factor("auto", len(fitted.variogram.sample), dense_up_to=DENSE_UP_TO)
        stream, size = Stream(fitted, Drawing(seed, algorithm, factor)), self.n_replicates
        rules = [Rule.of(filter, stream.variance) for filter in self.filters]
        draws, interrupted = stream.extend(stream.empty(), rules, size, 1, lambda *_: None)
        if interrupted:
            raise KeyboardInterrupt
        found, sound = np.full((len(rules), 5, len(PARAMETERS)), np.nan), not stream.broken(draws)
        for row, rule in zip(found, rules, strict=True):
            if sound and rule.available(draws[: stream.cap(rule.needed(size))]) >= size:
                chosen = Selection(stream, rule, draws, size)
                row[:] = [chosen.se, *chosen.bounds(LEVEL).T, *central(chosen.estimates, LEVEL).T]
        return found
