"""Datasets in; text, HTML and figures out."""

from .summary import Summary
