"""What the data say without a model: the variogram, and tests for structure."""

from .binning import Binning, about_max_dist, bin_facts
from .variogram import Variogram, held_lags
