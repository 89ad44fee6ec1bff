"""From a variogram to a model, by any of the methods."""

from .fit import Fit, method_of, parameter_table
from .method import Size
from .options import METHODS, checked, stated
from .settings import Settings
