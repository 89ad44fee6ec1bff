"""Find out how far a fitted semi-variogram can be trusted.

Read a sample, estimate its variogram, fit a model, and bootstrap the fit.
"""

from . import datasets, study
from ._version import __version__
from .comparison import Comparison, compare
from .covariates import adjust
from .empirical import Variogram, variogram
from .filters import CheckFilter, QuantileFilter
from .fitting import Fit, Status, fit
from .io.reading import read, read_table
from .io.storage import load, save
from .notes import VariostrapWarning
from .permutation import PermutationTest, permutation_test
from .resampling import Bootstrap, bootstrap
from .sample import Sample
from .widgets import explore

__all__ = [
    "Bootstrap",
    "CheckFilter",
    "Comparison",
    "Fit",
    "PermutationTest",
    "QuantileFilter",
    "Sample",
    "Status",
    "Variogram",
    "VariostrapWarning",
    "__version__",
    "adjust",
    "bootstrap",
    "compare",
    "datasets",
    "explore",
    "fit",
    "load",
    "permutation_test",
    "read",
    "read_table",
    "save",
    "study",
    "variogram",
]
