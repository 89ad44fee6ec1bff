"""From the columns of a table to values at points."""

from .description import Description
from .sample import Regression, Sample, points_of, regression_of
