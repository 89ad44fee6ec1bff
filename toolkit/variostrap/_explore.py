"""Open the explorer or the app. ipywidgets is imported only then."""

from typing import Any

from .core.bootstrap.bootstrap_result import Bootstrap
from .core.cautions import InputError
from .core.fit.fit_result import Fit
from .core.sample.sample import Sample
from .core.variogram.variogram import Variogram


def explore(start: Sample | Variogram | Fit | Bootstrap | None = None) -> Any:
    """Open a panel for choosing settings by eye.

    From nothing: upload a file, pick its columns, explore, and download a report and its code.
    From a sample, variogram or fit: set the bins, model and method, pin candidates, and
    bootstrap the one you choose. From a bootstrap: change the filter, reusing the draws.

    Parameters
    ----------
    start : Sample, Variogram, Fit or Bootstrap, optional
        Where to start.

    Returns
    -------
    ipywidgets.Widget
        Its ``result`` is the fit or bootstrap on show, ``code`` the line that reproduces it, and
        ``pinned`` the pinned fits.

    See Also
    --------
    compare : Get a table of many settings without widgets.

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> panel = vs.explore(vs.variogram(sample, max_dist=900, n_bins=12))
    >>> panel.result.params.sel(parameter="rsv").round(2).item()
    0.64
    """
    from .core.explorer.explorer import Explorer

    if start is None:
        from .app.app import App

        return App()
    if not isinstance(start, Sample | Variogram | Fit | Bootstrap):
        raise InputError(
            f"explore takes a sample, variogram, fit or bootstrap, not a {type(start).__name__}. "
            "Make a sample with vs.read or vs.Sample.from_frame."
        )
    if isinstance(start, Bootstrap):
        start.checked_draws()  # without them there is no filter to change
    return Explorer(start)
