"""From a variogram to a model, by any of the methods."""

from .findings import Findings, Known, Quantity
from .fit import Fit, findings_of, findings_with, method_of, parameter_table, verdict_of
from .method import Size
from .options import METHODS, checked, stated
from .settings import Settings
