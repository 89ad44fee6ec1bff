"""The groups in which a file keeps a result: its dataset, and all else that it was made of.

A group is named after its kind. Where a result holds several of a kind, a prefix tells them apart.
"""

import json
from collections.abc import Collection, Iterable
from dataclasses import asdict
from functools import singledispatch

import xarray as xr

from ..checking.contrast_result import Contrast
from ..checking.diagnosis import Diagnosis
from ..checking.permutation import PermutationTest
from ..core.base.result import Result
from ..core.bootstrap.bootstrap_result import Bootstrap
from ..core.bootstrap.bounds import Covariance
from ..core.bootstrap.comparison_result import Comparison
from ..core.cautions import Caution, Change
from ..core.fit.fit_result import Fit
from ..core.fit.gls import GlsFit
from ..core.intervals.bins import Pools
from ..core.sample.sample import Sample
from ..core.variogram.variogram import Variogram
from ..likelihood.reml import RemlFit
from ..likelihood.slices import Slices
from ..reporting.report import Report
from ..study.results import Study

Groups = dict[str, xr.Dataset]

# The variables of `Pools`, in the order of its fields.
POOLS = {
    "bin_distance": ("bin",),
    "pool_weights": ("pool", "bin"),
    "pool_gamma": ("pool",),
    "pool_covariance": ("pool", "other_pool"),
}
# Those of the draws that were left over.
SPARE = {
    "estimate": ("draw", "quantity"),
    "code": ("draw",),
    "gamma": ("draw", "bin"),
    "variance": ("draw",),
}


@singledispatch
def groups_of(result: Result) -> Groups:
    """Return the groups of a result. The first is its own."""
    raise TypeError(type(result).__name__)


@groups_of.register
def _sample(sample: Sample) -> Groups:
    return {"sample": _with_cautions(sample, sample.cautions)}


@groups_of.register
def _variogram(vario: Variogram) -> Groups:
    return {"variogram": _with_its_description(vario), **_of_the_source(vario.source)}


@groups_of.register
def _comparison(comparison: Comparison) -> Groups:
    return {"comparison": _with_its_description(comparison), **_of_the_source(comparison.source)}


@groups_of.register
def _fit(fit: Fit) -> Groups:
    data = _with_cautions(fit, fit.own_cautions)
    if isinstance(fit, GlsFit) and fit.pools is not None:
        data = data.assign(of_pools(fit.pools).data_vars)
    if isinstance(fit, RemlFit):
        data = with_slices(data, fit.profile.slices)
    return {"fit": data, **groups_of(fit.variogram)}


@groups_of.register
def _bootstrap(boot: Bootstrap) -> Groups:
    data = _with_cautions(boot, boot.own_cautions)
    if boot.percentiles is not None:
        data["percentiles"] = (("parameter", "bound"), boot.percentiles.parameters)
        data["percentile_band"] = (("h", "bound"), boot.percentiles.curve)
    groups = {"bootstrap": data, **groups_of(boot.fit)}
    if boot.regions is not None:
        groups["covariance"] = of_a_covariance(boot.regions.covariance)
        groups["relative_covariance"] = of_a_covariance(boot.regions.relative_covariance)
    if boot.draws is None:
        return groups

    spare = boot.draws[boot.n_drawn :]
    if len(spare):
        variables = {name: (dims, getattr(spare, name)) for name, dims in SPARE.items()}
        groups["spare"] = xr.Dataset(variables)
    groups["closest"] = xr.Dataset({"gamma": ("draw", boot.draws.closest)})
    groups["smoothness"] = xr.Dataset({"estimate": ("draw", boot.draws.smoothness)})
    return groups


@groups_of.register
def _permutation_test(test: PermutationTest) -> Groups:
    return {"permutation_test": test.dataset, **groups_of(test.variogram)}


@groups_of.register
def _diagnosis(diagnosis: Diagnosis) -> Groups:
    return {"diagnosis": diagnosis.dataset, **groups_of(diagnosis.fit)}


@groups_of.register
def _contrast(contrast: Contrast) -> Groups:
    groups = {"contrast": _with_cautions(contrast, contrast.own_cautions)}
    for index, member in enumerate(contrast.members):
        groups |= _held(member, f"group{index}_", without=["sample"])
    return groups


@groups_of.register
def _report(report: Report) -> Groups:
    analysis = report.analysis
    groups = {"report": report.dataset, **groups_of(analysis.vario)}
    if not report.earlier:  # its parts give them again
        groups["report"] = groups["report"].drop_vars("interval")
    if analysis.diagnosis:
        groups["diagnosis"] = analysis.diagnosis.dataset
    groups |= _held(analysis.reml, "reml_", without=["variogram", "sample"])
    groups |= _held(analysis.boot or analysis.wls, "wls_", without=["variogram", "sample"])
    return groups | _held(analysis.groups, "groups_")


@groups_of.register
def _study(study: Study) -> Groups:
    return {"study": _with_cautions(study, study.own_cautions)}


def _of_the_source(sample: Sample | None) -> Groups:
    return {} if sample is None else groups_of(sample)


def _held(result: Result | None, prefix: str, without: Collection[str] = ()) -> Groups:
    """Return the groups of a result that another one holds."""
    if result is None:
        return {}
    return {prefix + name: data for name, data in groups_of(result).items() if name not in without}


def _with_cautions(result: Result, cautions: Iterable[Caution]) -> xr.Dataset:
    return result.dataset.assign_attrs(cautions=as_json(cautions))


def _with_its_description(result: Variogram | Comparison) -> xr.Dataset:
    """Add the sample's cautions too, which outlive the sample."""
    data = _with_cautions(result, result.own_cautions)
    return data.assign_attrs(sample_cautions=as_json(result.about.cautions))


def as_json(cautions: Iterable[Caution]) -> str:
    """Return cautions as the text of an attribute."""
    return json.dumps([asdict(one) | {"is_a_change": isinstance(one, Change)} for one in cautions])


def of_pools(pools: Pools) -> xr.Dataset:
    """Return the variables of some pooled bins."""
    pairs = zip(POOLS.items(), pools, strict=True)
    return xr.Dataset({name: (dims, values) for (name, dims), values in pairs})


def of_a_covariance(covariance: Covariance) -> xr.Dataset:
    """Return the group of a bootstrap's covariance."""
    attrs = {"n_draws": covariance.n_draws, "in_doubt": int(covariance.is_in_doubt)}
    return of_pools(covariance.pools).assign_attrs(attrs)


def with_slices(data: xr.Dataset, slices: Slices) -> xr.Dataset:
    """Add the tables of the likelihood to a fit's dataset."""
    surface = slices.surface
    mesh = ("slice", "log_phi", "log_ratio")
    data = data.assign_coords(log_phi=surface.log_phi, log_ratio=surface.log_ratio)
    return data.assign(
        log_determinant=(mesh, surface.log_determinant),
        log_rss=(mesh, surface.log_rss),
        slice_shape=(("slice", "shape_number"), slices.shape),
        slice_ends=(("slice", "end"), slices.ends),
        slice_line=("slice", slices.line),
        slice_position=("slice", slices.position),
    ).assign_attrs(degrees_of_freedom=surface.degrees_of_freedom)
