"""Simulation studies: how good are the standard errors and intervals for a given design."""

from .results import Study
from .runner import run

__all__ = ["Study", "run"]
