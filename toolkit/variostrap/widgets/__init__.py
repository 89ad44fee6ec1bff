"""Interactive panels. ipywidgets is imported only when one is opened."""

from typing import TYPE_CHECKING

from ..empirical import Variogram
from ..fitting import Fit
from ..resampling import Bootstrap
from ..sample import Sample

if TYPE_CHECKING:
    from .explorer import Explorer


def explore(start: Sample | Variogram | Fit | Bootstrap) -> "Explorer":
    """Open a panel for choosing settings by eye.

    From a sample, variogram or fit: set the bins, model and method, pin candidates, and
    bootstrap the one you choose. From a bootstrap: change the filter, reusing the draws.

    Parameters
    ----------
    start : Sample, Variogram, Fit or Bootstrap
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
    from .explorer import Explorer

    if not isinstance(start, Sample | Variogram | Fit | Bootstrap):
        raise ValueError(
            f"explore takes a sample, variogram, fit or bootstrap, not a {type(start).__name__}. "
            "Make a sample with vs.read or vs.Sample.from_frame."
        )
    return Explorer(start)
