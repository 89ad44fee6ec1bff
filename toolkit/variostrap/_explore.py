"""Open the explorer or the app. ipywidgets is imported only then."""

from typing import Any

from .core.bootstrap.bootstrap import Bootstrap
from .core.fit.fit_result import Fit
from .core.notes import InputError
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

    Examples
    --------
    >>> import variostrap as vs
    >>> panel = vs.explore(vs.datasets.simulated_field())
    >>> type(panel.result).__name__
    'Fit'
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
    return Explorer(start)
