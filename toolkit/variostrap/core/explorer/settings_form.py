"""The controls for a model and for a bootstrap, which the explorer and the app share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import ipywidgets as w

from ..base import validation
from ..bootstrap.selection import STRICT_TAU, CheckFilter, Filter, QuantileFilter
from ..cautions import InputError
from ..display import labels
from ..fit.settings import ESTIMATE
from ..numerics.models import MODELS, ROUGHEST, SMOOTHEST_GIVEN
from .parts import labelled, show_if

USUAL_ALPHA = 0.9
FILTERS = {"Check the sill": "check", "Trim the largest": "quantile"}
_CLUSTER_EFFECT = {"automatic": "", "yes": True, "no": False}  # a menu shows nothing for None

Controls = dict[str, w.ValueWidget]


@dataclass(frozen=True)
class ModelChoice:
    """What the controls of a model show. What is empty is left to the fit.

    Attributes
    ----------
    model : str
        A model's name, or "estimate" for the Matérn model with an estimated smoothness.
    smoothness : str
        As it was typed. A browser's box for numbers would drop a decimal comma.
    """

    model: str = ""
    smoothness: str = "1"
    anisotropic: bool = False
    cluster_effect: bool | Literal[""] = ""

    def model_options(self) -> dict[str, Any]:
        """Return the options of `fit`."""
        options: dict[str, Any] = {}
        if self.model == ESTIMATE:
            options |= {"model": "matern", "smoothness": ESTIMATE}
        elif self.model:
            options["model"] = self.model
        if self.model == "matern":
            options["smoothness"] = self._smoothness()
        if self.anisotropic:
            options["anisotropic"] = True
        if self.cluster_effect != "":
            options["cluster_effect"] = self.cluster_effect
        return options

    def _smoothness(self) -> float:
        refusal = InputError(
            f"“Smoothness” must be from {ROUGHEST} to {SMOOTHEST_GIVEN}, "
            f"and not “{self.smoothness}”."
        )
        try:
            smoothness = float(self.smoothness.replace(",", "."))
        except ValueError:
            raise refusal from None
        if not ROUGHEST <= smoothness <= SMOOTHEST_GIVEN:
            raise refusal
        return smoothness


def as_chosen(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a `ModelChoice` that some options of `fit` set."""
    chosen = {name: options[name] for name in vars(ModelChoice()) if name in options}
    smoothness = chosen.pop("smoothness", None)
    if smoothness == ESTIMATE:  # one menu stands for both options
        chosen["model"] = ESTIMATE
    elif smoothness:
        chosen["smoothness"] = f"{smoothness:.15g}"
    return chosen


def model_menu() -> dict[str, str]:
    """Return the models that have a structure, by their labels."""
    plain = {name.capitalize(): name for name in MODELS if name not in ("matern", "nugget")}
    return {"automatic": "", **plain, "Matérn": "matern", "Matérn, smoothness estimated": ESTIMATE}


def model_controls(models: Mapping[str, str], *, continuous_update: bool) -> Controls:
    """Return a control for each field of a `ModelChoice`, with a menu of these `models`."""
    controls: Controls = {}
    tip = (
        "The shape of the curve. The automatic one is exponential, unless REML shows the field to "
        "be smoother. For the same values, the one with the lower AIC fits better"
    )
    controls["model"] = w.Dropdown(options=models, **labelled("Model", tip, 270))
    tip = "How gently the curve starts: 0.5 is the exponential, and large is nearly Gaussian"
    controls["smoothness"] = w.Text(
        ModelChoice.smoothness,
        continuous_update=continuous_update,
        **labelled("Smoothness", tip, 150),
    )
    tip = "Let the range depend on the direction, as the radius of an ellipse does"
    controls["anisotropic"] = w.Checkbox(indent=False, **labelled("Allow a direction", tip, 135))
    tip = (
        "Give each location an effect that its records share, as those of a village do. That is "
        "automatic if a fifth of the records share a location"
    )
    controls["cluster_effect"] = w.Dropdown(
        options=_CLUSTER_EFFECT, **labelled("Cluster effect", tip, 200)
    )
    return controls


def bootstrap_controls(filters: Mapping[str, str], *, continuous_update: bool) -> Controls:
    """Return the controls of a bootstrap by their options' names, with a menu of `filters`."""
    controls: Controls = {}
    tip = "How replicates whose fit ran wild are set aside. Checking the sill is advised"
    controls["filter"] = w.Dropdown(options=filters, **labelled("Filter", tip, 180))
    tip = "Reject a replicate whose sill is over this many times the sample variance (tau)"
    controls["tau"] = w.FloatSlider(
        STRICT_TAU, min=1, max=5, step=0.05, **labelled("Sill limit τ", tip, 270)
    )
    tip = "Keep this share of each parameter's estimates, the smallest ones (alpha)"
    controls["alpha"] = w.FloatSlider(
        USUAL_ALPHA, min=0.5, max=1, step=0.01, **labelled("Share kept α", tip, 270)
    )
    tip = "How many artificial surveys to keep. More give steadier numbers"
    controls["n_replicates"] = w.IntText(
        1000, step=100, continuous_update=continuous_update, **labelled("Replicates", tip, 160)
    )
    tip = "Any whole number. The same one gives the same replicates again"
    controls["seed"] = w.IntText(
        a_seed(), continuous_update=continuous_update, **labelled("Seed", tip, 125)
    )
    return controls


def show_the_threshold(controls: Controls) -> None:
    """Show the slider of the filter that is chosen."""
    show_if(controls["tau"], controls["filter"].value == "check")
    show_if(controls["alpha"], controls["filter"].value == "quantile")


def a_seed() -> int:
    """Return a random seed that is short enough to type."""
    return validation.seed(None) % 10_000


def filter_of(kind: str, tau: float, alpha: float) -> Filter:
    """Return the filter that some controls show, without the rounding errors of their steps."""
    if kind == "quantile":
        return QuantileFilter(labels.significant(alpha, 12))
    return CheckFilter(labels.significant(tau, 12))
