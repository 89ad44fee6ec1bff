"""The works that a report cites."""

from ..empirical import Binning
from .analysis import Analysis

_CRESSIE = (
    "Cressie N, Hawkins DM (1980). Robust estimation of the variogram: I. Mathematical Geology 12, "
    "115–125."
)
_DYCK = (
    "Dyck J, Sauzet O. Parameter uncertainty estimation for exponential semi-variogram models: two "
    "generalized bootstrap methods with check- and quantile-based filtering. arXiv:2202.05752."
)
_MATHERON = "Matheron G (1963). Principles of geostatistics. Economic Geology 58, 1246–1266."
_PATTERSON = (
    "Patterson HD, Thompson R (1971). Recovery of inter-block information when block sizes are "
    "unequal. Biometrika 58, 545–554."
)
_ZOU = (
    "Zou GY, Donner A (2008). Construction of confidence limits about effect measures: a general "
    "approach. Statistics in Medicine 27, 1693–1702."
)


def references(analysis: Analysis) -> list[str]:
    """Return the sources of the methods that were used, in alphabetical order."""
    works = [_MATHERON]
    if Binning.of(analysis.vario).estimator == "cressie":
        works = [_CRESSIE]
    if analysis.reml:
        works.append(_PATTERSON)
    if analysis.boot:
        works.append(_DYCK)
    if analysis.groups:
        works.append(_ZOU)
    return sorted(works)
