"""From a variogram to a model, by any of the methods. Start with `fit`, and then `wls`."""

from .findings import Findings, Known, Quantity
from .fit_result import Fit, findings_of, findings_with, method_of, parameter_table, verdict_of
from .method import Size
from .options import METHODS, checked, stated
from .settings import Settings
