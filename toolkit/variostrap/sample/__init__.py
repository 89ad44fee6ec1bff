"""From the columns of a table to values at points."""

from .sample import Description, Regression, Sample, regression_of
