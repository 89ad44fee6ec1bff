"""The controls for the bins, the model and the bootstrap. Each of them reaches the answer."""

import ipywidgets as w

from ..core.explorer.bootstrap_panel import FILTERS
from ..core.explorer.parts import labelled, row, show_if
from ..core.fit.settings import ESTIMATE
from ..core.numerics.models import MODELS
from .choices import State
from .form import Form, entry, menu, tick

_MODELS = {
    "automatic": "",
    **{name.capitalize(): name for name in MODELS if name not in ("matern", "nugget")},
    "Matérn": "matern",
    "Matérn, smoothness estimated": ESTIMATE,
}
# A menu shows nothing at all for a value of None.
_BINS = {"automatic": 0} | {str(count): count for count in range(4, 41)}
_CLUSTER_EFFECT = {"automatic": "", "yes": True, "no": False}
_FILTERS = {"automatic": ""} | FILTERS


class TuningForm(Form):
    """The choices that make a report of a sample."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.children = [self._bins(), self._model(), self._bootstrap()]

    def _bins(self) -> w.Box:
        tip = "Pairs farther apart are left out of the bins. It should reach into the level part"
        distance = entry(w.Text, "Longest distance", tip, 260, placeholder="automatic")
        tip = "How many groups the pairs are sorted into by distance. Each is one circle"
        count = menu("Bins", tip, 150, _BINS)
        return row([self._bind("max_dist", distance), self._bind("n_bins", count)])

    def _model(self) -> w.Box:
        tip = (
            "The shape of the curve. The automatic one is exponential, unless the field is shown "
            "to be smoother. For the same values, the one with the lower AIC fits better"
        )
        model = menu("Model", tip, 290, _MODELS)
        tip = "How gently the curve starts: 0.5 is the exponential, and large is nearly Gaussian"
        smoothness = entry(w.Text, "Smoothness", tip, 160)
        tip = "Let the range depend on the direction, as the radius of an ellipse does"
        direction = tick("Allow a direction", tip, 135)
        tip = (
            "Give each location an effect that its records share, as those of a village do. That "
            "is automatic if a fifth of the records share a location"
        )
        cluster_effect = menu("Cluster effect", tip, 200, _CLUSTER_EFFECT)
        controls = {"model": model, "smoothness": smoothness}
        controls |= {"anisotropic": direction, "cluster_effect": cluster_effect}
        return row(map(self._bind, controls, controls.values()))

    def _bootstrap(self) -> w.Box:
        tip = "How the bootstrap sets aside the replicates whose fit ran wild"
        filter = menu("Filter", tip, 185, _FILTERS)
        tip = "Reject a replicate whose sill is over this many times the sample variance"
        tau = w.FloatSlider(min=1, max=5, step=0.05, **labelled("Sill limit τ", tip, 270))
        tip = "Keep this share of each parameter's estimates, the smallest ones"
        alpha = w.FloatSlider(min=0.5, max=1, step=0.01, **labelled("Share kept α", tip, 270))
        tip = "How many artificial surveys to keep. More give steadier numbers"
        size = entry(w.IntText, "Replicates", tip, 165, step=100)
        tip = "Any whole number. The same one gives the same replicates again"
        seed = entry(w.IntText, "Seed", tip, 130)
        controls = {"filter": filter, "tau": tau, "alpha": alpha}
        controls |= {"n_replicates": size, "seed": seed}
        return row(map(self._bind, controls, controls.values()))

    def follow(self, *, has_clusters: bool) -> None:
        """Show the choices that can have an effect."""
        choices = self._state.choices
        self.show()
        show_if(self.controls["smoothness"], choices.model == "matern")
        show_if(self.controls["cluster_effect"], has_clusters or choices.cluster_effect != "")
        show_if(self.controls["tau"], choices.filter == "check")
        show_if(self.controls["alpha"], choices.filter == "quantile")
