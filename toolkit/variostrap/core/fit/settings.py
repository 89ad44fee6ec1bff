"""How a fit was asked for, and how it came out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

from ..base.result import Record
from ..display import labels
from ..numerics.models import BASIC, MODELS, Model, matern

ESTIMATE = "estimate"  # in place of a smoothness
SWITCHES = ("anisotropic", "cluster_effect")  # the options that are True or False
LEFT_TO_REML = ("model", "cluster_effect")  # which it chooses, unless they are named


@dataclass(frozen=True)
class Settings(Record):
    """The options of `fit` with their defaults. Once checked, those that do not apply are None.

    Three are no options. `fitted_smoothness` is what ``smoothness="estimate"`` has found, `chosen`
    names what was left to REML, and `method_reason` says why a method that was left open is this.
    """

    model: str = "exponential"
    method: str = "wls"
    fixed: Mapping[str, float] = field(default_factory=dict, hash=False)
    smoothness: float | str | None = None
    weights: str | None = "distance"
    factor: str | None = "auto"
    anisotropic: bool = False
    cluster_effect: bool = False
    fitted_smoothness: float | None = None
    chosen: str = ""
    method_reason: str | None = None

    @classmethod
    def parsed(cls, attrs: Mapping[Any, Any]) -> Self:
        """Read the settings from attributes."""
        fixed = {name: float(attrs[f"fixed_{name}"]) for name in BASIC if f"fixed_{name}" in attrs}
        return cls(
            model=attrs.get("model", ""),  # a comparison may have several
            method=attrs.get("method", ""),
            fixed=fixed,
            smoothness=attrs.get("smoothness"),
            weights=attrs.get("weights"),
            factor=attrs.get("likelihood_factor"),
            anisotropic="anisotropic" in attrs,
            cluster_effect="cluster_effect" in attrs,
            fitted_smoothness=attrs.get("fitted_smoothness"),
            chosen=attrs.get("chosen", ""),
            method_reason=attrs.get("method_reason"),
        )

    def options(self) -> dict[str, Any]:
        """Return the options of `fit` by name."""
        options = dict(vars(self))
        del options["fitted_smoothness"], options["chosen"], options["method_reason"]
        return options

    def as_named(self) -> Self:
        """Return the settings of a user who names all that REML has chosen."""
        return replace(self, fitted_smoothness=None, chosen="", method_reason=None)

    def attrs(self) -> dict[str, Any]:
        """Return the attributes to store. A bootstrap has a ``factor`` of its own."""
        attrs = super().attrs()
        if "factor" in attrs:
            attrs["likelihood_factor"] = attrs.pop("factor")
        fixed = attrs.pop("fixed")
        for name in (*SWITCHES, "chosen"):
            if not attrs[name]:
                del attrs[name]
        return attrs | {f"fixed_{name}": value for name, value in fixed.items()}

    @property
    def estimates_smoothness(self) -> bool:
        """Whether the Matérn model's smoothness is estimated."""
        return self.smoothness == ESTIMATE

    @property
    def has_a_free_shape(self) -> bool:
        """Whether anything is estimated beyond the nugget, the partial sill and phi."""
        return self.estimates_smoothness or self.cluster_effect or self.anisotropic

    @property
    def model_spec(self) -> Model:
        """The model itself."""
        smoothness = self.smoothness
        if self.estimates_smoothness:
            smoothness = self.fitted_smoothness
        if smoothness:
            return matern(smoothness)
        return MODELS[self.model]

    def facts(self) -> dict[str, str]:
        """Describe the model and the method."""
        model = labels.model(self.attrs())
        if self.anisotropic:
            model += ", anisotropic"
        if self.cluster_effect:
            model += ", with a cluster effect"
        method = self.method.upper()
        if self.weights not in (None, Settings.weights):
            method += f", weights {self.weights}"
        if self.factor == "vecchia":
            method += ", from blocks of neighbours"
        if self.method_reason:
            method += f", because {self.method_reason}"
        facts = {"Model": model, "Method": method}
        reasons = []
        if "cluster_effect" in self.chosen and self.cluster_effect:
            reasons.append("a cluster effect, as a fifth or more of the records share a location")
        if "model" in self.chosen and self.estimates_smoothness:
            reasons.append("the Matérn model, as the field is smoother than the exponential")
        elif "model" in self.chosen:
            reasons.append("the exponential model, as no smoother field was shown")
        if reasons:
            facts["Chosen"] = "; ".join(reasons)
        return facts


@dataclass(frozen=True)
class Quality(Record):
    """How well a fit went."""

    status: str
    loss: float
    relative_bias: float


class Status(StrEnum):
    """Whether a fit can be used, and if not, why. It is also the text of its own value.

    The values are ``"ok"``, ``"no_structure"``, ``"no_sill"``, ``"short_range"`` and
    ``"not_converged"``. :doc:`/docs/methods/variogram` has their conditions.
    """

    OK = "ok"
    NO_STRUCTURE = "no_structure"
    NO_SILL = "no_sill"
    SHORT_RANGE = "short_range"
    NOT_CONVERGED = "not_converged"

    @property
    def message(self) -> str:
        """The status in plain words. The fit's display adds the cause, and what to try."""
        return {
            "ok": "The model levels off.",
            "no_structure": "The best model is flat, so it has no range.",
            "no_sill": "The best model does not level off, so it has no sill and no range.",
            "short_range": "The model levels off too soon to tell the nugget and the range apart.",
            "not_converged": "The fit and its weights keep changing each other.",
        }[self]
