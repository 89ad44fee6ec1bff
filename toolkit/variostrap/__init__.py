"""Find out how far a fitted semi-variogram can be trusted.

Read a sample, estimate its variogram, fit a model, and bootstrap the fit. That much is the `core`.
Every other folder is one feature, and is loaded when one of its names is first used.
"""

from . import _command_line  # noqa: F401  (it must come first)

# isort: split

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from ._explore import explore
from ._version import __version__
from .core.bootstrap.bootstrap import bootstrap
from .core.bootstrap.bootstrap_result import Bootstrap
from .core.bootstrap.comparison import compare
from .core.bootstrap.comparison_result import Comparison
from .core.bootstrap.selection import CheckFilter, QuantileFilter
from .core.cautions import VariostrapWarning
from .core.fit.fit import fit
from .core.fit.fit_result import Fit
from .core.fit.settings import Status
from .core.sample.sample import Sample
from .core.variogram.variogram import Variogram, variogram

_LOADED_ON_FIRST_USE = {
    "Contrast": "checking.contrast_result",
    "Diagnosis": "checking.diagnosis",
    "PermutationTest": "checking.permutation",
    "Report": "reporting.report",
    "adjust": "formulas.covariates",
    "contrast": "checking.contrast",
    "diagnose": "checking.diagnosis",
    "load": "io.storage",
    "permutation_test": "checking.permutation",
    "read": "io.reading",
    "read_table": "io.reading",
    "report": "reporting.report",
    "save": "io.storage",
}

if TYPE_CHECKING:
    from . import datasets, study
    from .checking.contrast import contrast
    from .checking.contrast_result import Contrast
    from .checking.diagnosis import Diagnosis, diagnose
    from .checking.permutation import PermutationTest, permutation_test
    from .formulas.covariates import adjust
    from .io.reading import read, read_table
    from .io.storage import load, save
    from .reporting.report import Report, report
else:  # so that a type checker still knows which names are wrong

    def __getattr__(name: str) -> object:
        if name in ("datasets", "study"):
            return _import_module(f"{__name__}.{name}")
        if name not in _LOADED_ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f"{__name__}.{_LOADED_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)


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
