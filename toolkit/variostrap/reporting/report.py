"""From a sample to a manuscript, in one call."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from .._version import __version__
from ..checking.diagnosis import Diagnosis
from ..core.base import atomic, batches, limits, validation
from ..core.base.atomic import PathLike
from ..core.base.result import Result
from ..core.bootstrap.bootstrap_result import Bootstrap
from ..core.bootstrap.selection import Filter, Rule, takes_a_filter
from ..core.cautions import Caution, InputError, warn
from ..core.display import canvas, labels
from ..core.display.summary import Summary
from ..core.fit.fit_result import Fit
from ..core.numerics.models import PARAMETERS
from ..core.sample import spellings
from ..core.sample.sample import Sample
from . import document, estimates_table, journal, layout, word
from .analysis import (
    REML,
    Analysis,
    Group,
    analyse,
    analyse_as_in_the_paper,
)
from .opening import cautions

PRINT_DPI = 300


@dataclass(frozen=True, eq=False, repr=False)
class Report(Result):
    """A whole analysis in words, a table and a figure, made by `report`.

    Its `dataset` holds ``estimate(fit_method, parameter)``,
    ``interval(fit_method, parameter, bound)``, and the ``gls_estimate(parameter)`` that the
    intervals of least squares belong to. If a part failed or was left out, `Report.fit`,
    `Report.bootstrap` or `diagnosis` is None.
    """

    analysis: Analysis
    seed: int
    version: str = __version__
    earlier: xr.Dataset | None = None  # any further variables that it was saved with

    def _labelled(self) -> xr.Dataset:
        found = self.analysis
        estimate = np.full((2, len(PARAMETERS)), np.nan)
        bounds = np.full((2, len(PARAMETERS), 2), np.nan)
        gls_estimate = np.full(len(PARAMETERS), np.nan)
        if found.reml:
            estimate[0] = found.reml.estimate
            bounds[0] = found.reml.interval().values
        if found.wls:
            estimate[1] = found.wls.estimate
        if found.boot and not found.papers_method:
            bounds[1] = found.boot.interval().values
            gls_estimate = found.boot.gls_params.values
        variables = {
            "estimate": (("fit_method", "parameter"), estimate),
            "interval": (("fit_method", "parameter", "bound"), bounds),
            "gls_estimate": ("parameter", gls_estimate),
        }
        coords = {
            "fit_method": ["reml", "wls"],
            "parameter": list(PARAMETERS),
            "bound": ["lower", "upper"],
        }
        attrs = found.vario.attrs() | found.attrs() | {"seed": self.seed, "version": self.version}
        if found.binary:
            attrs |= found.binary.attrs()
        return xr.Dataset(variables, coords, attrs).assign(self.earlier or {})

    def without_data(self) -> Self:
        """Return the report with each of its parts as that may be shared."""
        return replace(self, analysis=self.analysis.without_data(), earlier=None)

    def summary(self) -> pd.DataFrame:
        """Return the four numbers of the answer, with their 95% intervals. See `Fit.summary`."""
        return self.analysis.main.summary()

    @property
    def fit(self) -> Fit | None:
        """The REML fit, or None if it failed. With ``method="wls"``, that of least squares."""
        if self.analysis.papers_method:
            return self.analysis.wls
        return self.analysis.reml

    @property
    def bootstrap(self) -> Bootstrap | None:
        """The bootstrap of the least-squares fit, or None if that is not sound or not usable."""
        return self.analysis.boot

    @property
    def diagnosis(self) -> Diagnosis | None:
        """The checks of `fit`, or None if there were too few records or ``method="wls"``."""
        return self.analysis.diagnosis

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those of all parts, each after the part that it is about."""
        return tuple(Caution(f"{one.label} {one.words}") for one in cautions(self.analysis))

    @property
    def text(self) -> str:
        """The answer, the methods and results paragraphs, and the references, as plain text."""
        return labels.in_ascii(document.plain(self.contents(None).prose))

    def contents(self, dpi: int | None, include_data: bool = False) -> layout.Contents:
        """Return the parts of the documents. Without a `dpi` they have no figures."""
        if not isinstance(include_data, bool | np.bool_):
            raise InputError(f"include_data must be True or False, not {include_data!r}.")
        return layout.Contents(
            self.analysis, self.seed, self.version, include_data=include_data, dpi=dpi
        )

    def to_frame(self) -> pd.DataFrame:
        """Return Table 1 as numbers, rounded as it is there.

        The model's six parameters come first, and distances are in the coordinates' own unit. It
        also has the bootstrap's intervals, with the estimates of GLS that they belong to. The
        manuscript leaves those out.
        """
        return estimates_table.numbers(self.analysis)

    def to_html(self, path: PathLike, *, include_data: bool = False) -> None:
        """Write the report as one web page that needs no other file.

        Parameters
        ----------
        path : str or path
            The file, ending in ``.html``.
        include_data : bool
            If True, add a map of the records, the rows and values of those that stand out, and
            coefficients that rest on fewer than five records.
        """
        self._write(path, "html", include_data)

    def to_docx(self, path: PathLike, *, include_data: bool = False) -> None:
        """Write the report as a Word file.

        Parameters
        ----------
        path : str or path
            The file, ending in ``.docx``.
        include_data : bool
            As for `to_html`.
        """
        self._write(path, "docx", include_data)

    def _write(self, path: PathLike, kind: str, include_data: bool) -> None:
        if not str(path).lower().endswith((f".{kind}", f".{kind[:3]}")):  # it may be the data's
            raise InputError(f"Give the file a name that ends in .{kind}, not {str(path)!r}.")
        atomic.write(path, file_of(self.contents(PRINT_DPI, include_data), kind))

    def _panels(self) -> dict[str, canvas.Panel]:
        return {"variogram": layout.panel(self.analysis)}

    def figure(self) -> "canvas.Figure":
        """Return the figure, 170 mm wide. ``savefig("figure.pdf")`` keeps it as vectors."""
        return canvas.arrange(list(self._panels().values()), 1, journal.SIZE)

    def _describe(self) -> Summary:
        return Summary(layout.title(self.analysis), {}, {"Estimates": self.to_frame()})

    def _repr_html_(self) -> str:
        return document.for_a_notebook(self.contents(canvas.DPI).parts)

    def __repr__(self) -> str:
        """Write the report without its figures."""
        return labels.in_ascii(document.plain(self.contents(None).parts))


def file_of(made: layout.Contents, suffix: str) -> bytes:
    """Return the content of a file that ends in ``html`` or in ``docx``."""
    if suffix == "html":
        return document.as_page(made.title, made.parts).encode("utf-8", "replace")
    return word.docx_bytes(made.title, made.manuscript, made.notes_for_the_author)


@takes_a_filter
def report(
    sample: Sample,
    *,
    method: str | None = None,
    max_dist: float | None = None,
    n_bins: int | None = None,
    edges: Iterable[float] | None = None,
    estimator: str | None = None,
    groups: Mapping[Any, Group] | None = None,
    subset: str = "",
    label: str = "",
    n_replicates: int = 1000,
    filter: Filter | None = None,
    rng: validation.Seed = None,
    n_jobs: int | None = None,
    progress: batches.Progress = True,
    **options: Any,
) -> Report:
    """Run the whole analysis, and write it up.

    That is the variogram, REML and `diagnose`. Wherever `fit` would choose weighted least squares,
    that is added with its filtered bootstrap. If a part fails, the report says why and does
    without it.

    Parameters
    ----------
    sample : Sample
        The points and their values, perhaps from `adjust`.
    method : {None, "wls"}
        ``"wls"`` writes up the method of Dyck and Sauzet alone: least squares, with the standard
        errors of its filtered bootstrap. That report has no REML, intervals, checks or groups.
        If you choose no bins, it is refused wherever `fit` would choose REML.
    max_dist, n_bins, edges, estimator
        As for `variogram`.
    groups : dict, optional
        A sample for each group, by the name that the text is to give it, such as ``"year 2019"``.
        The report then adds their `contrast`. If a group's sample was refused, give that error in
        its place, or None if it was too small or too uniform. The report then says so.
    subset : str, optional
        Which of a table's records the sample holds, such as ``"town = Essen"``, for the text.
    label : str, optional
        What the text calls the outcome, such as ``"birth weight"``. By default, its column's name.
        Its unit is the sample's `value_unit`.
    n_replicates, filter, rng, n_jobs, progress
        As for `bootstrap`.
    **options
        Other options of `fit`, such as `model` or `anisotropic`.

    Returns
    -------
    Report
        The answer in plain words, with Methods, Results, a table and figures to export.

    See Also
    --------
    Report.to_docx : Write the manuscript.
    fit : Take the steps one at a time.

    Notes
    -----
    The answer rests on the test for structure and on REML. Some parts of those are our own, and
    have not been peer reviewed. :doc:`/docs/methods/README` says which.

    References
    ----------
    * Dyck J, Sauzet O (2022). Parameter uncertainty estimation for exponential semi-variogram
      models. https://arxiv.org/abs/2202.05752
    * Patterson HD, Thompson R (1971). Recovery of inter-block information when block sizes are
      unequal. https://doi.org/10.1093/biomet/58.3.545

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(400, nugget=30, partial_sill=70, size=3000, rng=1)
    >>> report = vs.report(sample, label="the yield", rng=1)
    >>> print(report.text.split(". ")[0])
    There is clear evidence of spatial structure in the yield (p <= 0.001)
    >>> report.fit.correlogram(0).round(1)
              estimate  lower  upper
    distance
    0.0            0.6    0.4    0.7
    """
    validation.instance(sample, Sample, "vs.read, vs.adjust or vs.Sample.from_frame")
    if method not in (None, "wls") or options.get("model") == "nugget":
        raise InputError(
            "A report fits by REML, and tests for structure itself. Leave out "
            'method, and model="nugget". Only method="wls" is a choice: the paper\'s method alone.'
        )
    if method and groups is not None:
        raise InputError('Groups are compared by REML. Leave out either groups or method="wls".')
    if groups is not None:
        if not isinstance(groups, Mapping) or not 2 <= len(groups) <= limits.GROUPS:
            raise InputError(f"groups must be a dict of 2 to {limits.GROUPS} labelled samples.")
        spellings.refuse_twice_named(groups)
        for part in groups.values():
            if not isinstance(part, ValueError | None):
                validation.instance(part, Sample, "vs.adjust or Sample.from_frame, for each group")
    if filter is not None:
        Rule.of(filter, None)
    size = validation.whole("n_replicates", n_replicates, 2, limits.REPLICATES)
    seed = validation.seed(rng)
    bins = {"max_dist": max_dist, "n_bins": n_bins, "edges": edges, "estimator": estimator}
    resampling = {"n_replicates": size, "rng": seed, "n_jobs": batches.cores(n_jobs)}
    if method:
        found = analyse_as_in_the_paper(sample, bins, options, filter, resampling, progress)
    else:
        found = analyse(sample, bins, options, groups, filter, resampling, progress)
    found = replace(found, subset=str(subset), label=" ".join(str(label or "").split()))
    if REML in found.failures:
        warn([Caution(f"REML could not be run. {found.failures[REML]}")])
    return Report(found, seed)
