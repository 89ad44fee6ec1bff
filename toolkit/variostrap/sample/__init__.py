"""From the columns of a table to values at points."""

from .sample import Description, Regression, Sample, points_of, regression_of
