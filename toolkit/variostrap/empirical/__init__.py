"""What the data say without a model: the variogram, and tests for structure."""

from .variogram import Binning, Variogram, bin_facts, held_lags
