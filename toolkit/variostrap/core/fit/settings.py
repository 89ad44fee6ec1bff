"""How a fit was asked for, and how it came out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, ClassVar, Self

from ..base.records import Record
from ..numerics.models import MODELS, Model, matern

ESTIMATE = "estimate"  # in place of a smoothness
SWITCHES = ("anisotropic", "cluster_effect")  # the options that are True or False
LEFT_TO_REML = ("model", "cluster_effect")  # which it chooses, unless they are named


@dataclass(frozen=True)
class Settings(Record):
    """The options of `fit` with their defaults. Once checked, those that do not apply are None.

    Three are no options. `fitted_smoothness` is what ``smoothness="estimate"`` has found,
    `left_to_reml` names what REML has chosen, and `method_reason` says why a method that was left
    open is this.
    """

    NAMES: ClassVar[Mapping[str, str]] = {
        "factor": "likelihood_factor",
        "left_to_reml": "chosen",
        "fixed": "",
    }

    model: str = "exponential"
    method: str = "wls"
    fixed: Mapping[str, float] = field(default_factory=dict, hash=False)
    smoothness: float | str | None = None
    weights: str | None = "distance"
    factor: str | None = "auto"
    anisotropic: bool = False
    cluster_effect: bool = False
    fitted_smoothness: float | None = None
    left_to_reml: str = ""
    method_reason: str | None = None

    def options(self) -> dict[str, Any]:
        """Return the options of `fit` by name."""
        options = dict(vars(self))
        del options["fitted_smoothness"], options["left_to_reml"], options["method_reason"]
        return options

    def as_named(self) -> Self:
        """Return the settings of a user who names all that REML has chosen."""
        return replace(self, fitted_smoothness=None, left_to_reml="", method_reason=None)

    def attrs(self) -> dict[str, Any]:
        """Return the attributes. What is switched off has none, and a fixed parameter its own."""
        attrs = {name: value for name, value in super().attrs().items() if value}
        return attrs | {f"fixed_{name}": value for name, value in self.fixed.items()}

    @property
    def uses_bins(self) -> bool:
        """Whether the curve is fitted to the bins, and not to the records."""
        return self.method != "reml"

    @property
    def has_intervals(self) -> bool:
        """Whether the method gives standard errors and intervals without a bootstrap."""
        return self.method != "wls"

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

    @property
    def model_name(self) -> str:
        """The model's name, with its smoothness if it has one."""
        if self.fitted_smoothness:
            return f"{self.model}, smoothness estimated at {self.fitted_smoothness:.2g}"
        if self.estimates_smoothness:
            return f"{self.model}, smoothness estimated"
        if self.smoothness:
            return f"{self.model}, smoothness {self.smoothness:g}"
        return self.model

    def facts(self) -> dict[str, str]:
        """Describe the model and the method."""
        model = self.model_name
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
        if "cluster_effect" in self.left_to_reml and self.cluster_effect:
            reasons.append("a cluster effect, as a fifth or more of the records share a location")
        if "model" in self.left_to_reml and self.estimates_smoothness:
            reasons.append("the Matérn model, as the field is smoother than the exponential")
        elif "model" in self.left_to_reml:
            reasons.append("the exponential model, as no smoother field was shown")
        if reasons:
            facts["Chosen"] = "; ".join(reasons)
        return facts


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
