"""Find out how far a fitted semi-variogram can be trusted.

Read a sample, estimate its variogram, fit a model, and bootstrap the fit.
"""

from . import _command_line, datasets, study  # noqa: F401  (the first must come first)
from ._version import __version__
from .base.notes import VariostrapWarning
from .checking.contrast import Contrast, contrast
from .checking.diagnosis import Diagnosis, diagnose
from .empirical.permutation import PermutationTest, permutation_test
from .empirical.variogram import Variogram, variogram
from .fitting.comparison import Comparison, compare
from .fitting.fit import fit
from .fitting.fit_result import Fit
from .fitting.settings import Status
from .io.reading import read, read_table
from .io.storage import load, save
from .reporting.report import Report, report
from .resampling.bootstrap import Bootstrap, bootstrap
from .resampling.filters import CheckFilter, QuantileFilter
from .sample.covariates import adjust
from .sample.sample import Sample
from .widgets import explore

__all__ = [
    "Bootstrap",
    "CheckFilter",
    "Comparison",
    "Contrast",
    "Diagnosis",
    "Fit",
    "PermutationTest",
    "QuantileFilter",
    "Report",
    "Sample",
    "Status",
    "Variogram",
    "VariostrapWarning",
    "__version__",
    "adjust",
    "bootstrap",
    "compare",
    "contrast",
    "datasets",
    "diagnose",
    "explore",
    "fit",
    "load",
    "permutation_test",
    "read",
    "read_table",
    "report",
    "save",
    "study",
    "variogram",
]
