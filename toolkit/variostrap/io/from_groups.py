"""Make results of the groups that `to_groups` lays out."""

import json
from collections.abc import Callable
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

import numpy as np
import xarray as xr

from ..checking.contrast_result import Contrast
from ..checking.diagnosis import Diagnosis
from ..checking.evidence import (
    Distribution,
    Evidence,
    Influence,
    Permuted,
    Sectors,
    Simulated,
    Trend,
)
from ..checking.membership import Membership
from ..checking.permutation import PermutationTest
from ..core.base.records import Record
from ..core.base.result import Result
from ..core.bootstrap.bootstrap_result import Bootstrap, Percentiles
from ..core.bootstrap.bounds import BootstrapRegions, Covariance
from ..core.bootstrap.comparison_result import Comparison
from ..core.bootstrap.draws import Draws
from ..core.bootstrap.selection import (
    CheckFilter,
    Filter,
    QuantileFilter,
    Rule,
    Selection,
    StandardErrors,
)
from ..core.bootstrap.steps import BootstrapOptions, Replicator, Whitening
from ..core.cautions import Caution, Change
from ..core.fit.fit_result import Fit
from ..core.fit.gls import GlsFit
from ..core.fit.least_squares import OK, STATUSES
from ..core.fit.settings import Settings, Status
from ..core.fit.wls import WlsFit
from ..core.intervals.bins import Pools
from ..core.numerics.lags import Bins
from ..core.numerics.models import BASIC
from ..core.sample.records import Description, Projection, Records, Regression
from ..core.sample.sample import Sample
from ..core.variogram.binning import Binning
from ..core.variogram.evidence import Structure
from ..core.variogram.variogram import Variogram
from ..likelihood.coefficients import Coefficients
from ..likelihood.intervals import Profile
from ..likelihood.reml import RemlFit
from ..likelihood.slices import Slices
from ..likelihood.surface import Surface
from ..reporting.analysis import Analysis, Binary
from ..reporting.report import Report
from ..study.results import Study, StudySettings
from .to_groups import POOLS, SPARE, Groups

R = TypeVar("R", bound=Record)


def record(kind: type[R], data: xr.Dataset, **given: Any) -> R:
    """Read a record's fields from a dataset, but for those that are `given`."""
    values = {}
    for name, one in kind.named_fields():
        if "dims" in one.metadata:
            if name in data.variables:
                values[one.name] = _values(data, name)
        elif name in data.attrs:
            values[one.name] = _attribute(data.attrs[name], one.type)
    return kind(**values | given)


def _values(data: xr.Dataset, name: str) -> Any:
    """Return a variable as an array or a number, or None if there is none."""
    if name not in data.variables:
        return None
    return data[name].values if data[name].ndim else data[name].item()


def _attribute(value: Any, annotation: Any) -> Any:
    """Undo what `Record.attrs` did to a value of some type."""
    if isinstance(annotation, UnionType):
        annotation = get_args(annotation)[0]
    kind = get_origin(annotation) or annotation
    if kind is bool:
        return bool(value)
    if kind in (dict, tuple):
        return kind(json.loads(value))
    return value


def cautions(data: xr.Dataset, name: str = "cautions") -> tuple[Caution, ...]:
    """Return the cautions that an attribute holds."""
    found = []
    for parts in json.loads(data.attrs.get(name, "[]")):
        kind = Change if parts.pop("is_a_change") else Caution
        found.append(kind(**parts))
    return tuple(found)


def _within(groups: Groups, prefix: str) -> Groups:
    """Return the groups of a result that another one holds."""
    return {
        key.removeprefix(prefix): data for key, data in groups.items() if key.startswith(prefix)
    }


def _description(data: xr.Dataset) -> Description:
    return record(Description, data, cautions=cautions(data, "sample_cautions"))


def settings(data: xr.Dataset) -> Settings:
    """Return the settings of a fit. An option that did not apply has no attribute."""
    attrs = data.attrs
    fixed = {name: attrs[f"fixed_{name}"] for name in BASIC if f"fixed_{name}" in attrs}
    factor = attrs.get("likelihood_factor")
    return record(Settings, data, fixed=fixed, weights=attrs.get("weights"), factor=factor)


def _filter(data: xr.Dataset) -> Filter:
    if data.attrs["filter"] == "check":
        return CheckFilter(data.attrs["tau"])
    return QuantileFilter(data.attrs["alpha"])


def _sample(groups: Groups) -> Sample:
    data = groups["sample"]
    about = record(Description, data, cautions=cautions(data))
    matrix = None
    if "crs_matrix" in data.attrs:
        matrix = np.reshape(data.attrs["crs_matrix"], (2, 2))
    regression = None
    if "design" in data:
        regression = Regression(
            outcome=data["outcome"].values,
            design=data["design"].values,
            terms=data["term"].values.tolist(),
            scale=about.residual_scale or 1.0,
            term_labels=data["term_label"].values.tolist() if "term_label" in data else None,
            term_covariates=data["term_covariate"].values.tolist()
            if "term_label" in data
            else None,
        )
    records = Records(
        about=about,
        coords=data["coords"].values,
        values=data["value"].values,
        positions=data["point"].values,
        missing_coords=data["missing_coords"].values,
        projection=Projection(data.attrs.get("crs", ""), matrix),
        space=_values(data, "space"),
        rows=_values(data, "row"),
        row_kind=data["row"].attrs["kind"] if "row" in data else "row",
        measured=_values(data, "outcome"),
        regression=regression,
    )
    return Sample.from_records(records)


def _source(groups: Groups) -> Sample | None:
    return _sample(groups) if "sample" in groups else None


def bins(data: xr.Dataset) -> Bins:
    """Return the bins of a variogram or of a fit."""
    return Bins(*(data[name].values for name in ("lag", "distance", "gamma", "n_pairs")))


def variogram(groups: Groups) -> Variogram:
    """Return the variogram, with its sample if that is there."""
    data = groups["variogram"]
    return Variogram(
        about=_description(data),
        binning=record(Binning, data),
        bins=bins(data),
        structure=record(Structure, data),
        source=_source(groups),
        own_cautions=cautions(data),
    )


def _comparison(groups: Groups) -> Comparison:
    data = groups["comparison"]
    return Comparison(
        about=_description(data),
        source=_source(groups),
        grid=data.drop_attrs(deep=False),
        settings=settings(data),
        estimator=data.attrs["estimator"],
        n_replicates=data.attrs.get("n_replicates"),
        seed=data.attrs.get("seed"),
        filter=_filter(data) if "filter" in data.attrs else None,
        own_cautions=cautions(data),
    )


def fit(data: xr.Dataset, vario: Variogram) -> Fit:
    """Return the fit to a variogram."""
    parts: dict[str, Any] = {
        "variogram": vario,
        "settings": settings(data),
        "structure": record(Structure, data),
        "status": Status(data.attrs["status"]),
        "loss": data.attrs["loss"],
        "estimate": data["estimate"].values,
        "theta": np.array([data["curve"].attrs[name] for name in BASIC]),
        "h": data["h"].values,
        "curve": data["curve"].values,
        "fitted": data["fitted"].values,
        "correlogram_distances": _values(data, "correlogram_distance"),
        "standard_errors": _values(data, "se"),
        "own_cautions": cautions(data),
    }
    if data.attrs["method"] == "wls":
        return WlsFit(**parts)
    if data.attrs["method"] == "gls":
        return GlsFit(**parts, pools=_pools(data) if "pool_gamma" in data else None)

    known = {name: parts[name] for name in ("settings", "structure", "estimate")}
    return RemlFit(
        **parts,
        profile=record(Profile, data, **known, slices=_slices(data)),
        aic=data.attrs["aic"],
        plain_se=_values(data, "plain_se"),
        regression=record(Coefficients, data) if "coefficient" in data else None,
        axes=_values(data, "anisotropy"),
        individual_variance=_values(data, "individual_variance"),
        joint_gamma=_values(data, "joint_gamma"),
        major_distance=_values(data, "major_distance"),
    )


def _slices(data: xr.Dataset) -> Slices:
    chosen = settings(data)
    surface = Surface(
        log_phi=data["log_phi"].values,
        log_ratio=data["log_ratio"].values,
        log_determinant=data["log_determinant"].values,
        log_rss=data["log_rss"].values,
        degrees_of_freedom=data.attrs["degrees_of_freedom"],
        fixed=chosen.model_spec.constrain(chosen.fixed),
    )
    parts = (data[f"slice_{name}"].values for name in ("shape", "ends", "line", "position"))
    return Slices(surface, *parts)


def _pools(data: xr.Dataset) -> Pools:
    return Pools(*(data[name].values for name in POOLS))


def _covariance(data: xr.Dataset) -> Covariance:
    return Covariance(_pools(data), data.attrs["n_draws"], bool(data.attrs["in_doubt"]))


def _draws(groups: Groups) -> Draws:
    data = groups["bootstrap"]
    # The filter's own statuses are those of usable fits.
    codes = {status: code for code, status in enumerate(STATUSES)}
    parts = {
        "estimate": data["unfiltered"].values,
        "code": np.array([codes.get(status, OK) for status in data["status"].values], np.int8),
        "gamma": data["gamma"].values,
        "variance": data["variance"].values,
    }
    if "spare" in groups:
        parts = {name: np.concatenate([parts[name], groups["spare"][name]]) for name in SPARE}
    return Draws(
        **parts,
        closest=groups["closest"]["gamma"].values,
        smoothness=groups["smoothness"]["estimate"].values,
    )


def _bootstrap(groups: Groups, original: Fit) -> Bootstrap:
    data = groups["bootstrap"]
    replicator = Replicator(original, record(BootstrapOptions, data))
    filter = _filter(data)
    size = data.attrs["n_replicates"]
    draws = None
    if "replicate" in data.dims:
        draws = _draws(groups)
        rule = Rule.for_fit(filter, original, egocor=replicator.options.egocor)
        errors = Selection(rule, draws, size).errors()
    else:
        errors = record(StandardErrors, data)
    regions = None
    if "covariance" in groups:
        saved = (_covariance(groups["covariance"]), _covariance(groups["relative_covariance"]))
        regions = BootstrapRegions(replicator, Draws.empty(0), size, saved)
    percentiles = None
    if "percentiles" in data:
        percentiles = Percentiles(data["percentiles"].values, data["percentile_band"].values)
    return Bootstrap(
        fit=original,
        filter=filter,
        n_replicates=size,
        n_drawn=data.attrs["n_drawn"],
        errors=errors,
        whitening=record(Whitening, data),
        replicator=replicator,
        draws=draws,
        regions=regions,
        percentiles=percentiles,
        own_cautions=cautions(data),
    )


def _fit_or_bootstrap(groups: Groups, vario: Variogram | None = None) -> Any:
    """Return the bootstrap, or else the fit, or else None. They may share another's variogram."""
    if "fit" not in groups:
        return None
    original = fit(groups["fit"], vario or variogram(groups))
    return _bootstrap(groups, original) if "bootstrap" in groups else original


def _permutation_test(groups: Groups) -> PermutationTest:
    data = groups["permutation_test"]
    return PermutationTest(
        variogram=variogram(groups),
        p_value=data.attrs["p_value"],
        seed=data.attrs["seed"],
        n_permutations=data.attrs["n_permutations"],
        gamma=_values(data, "gamma"),
        bounds=_values(data, "envelope"),
    )


def _diagnosis(groups: Groups, checked: Fit | None = None) -> Diagnosis:
    data = groups["diagnosis"]
    return Diagnosis(
        fit=checked or _fit_or_bootstrap(groups),
        seed=data.attrs["seed"],
        p_values=data["p_value"].values,
        departs=data["departs"].values,
        flagged=data["flagged"].values,
        evidence=Evidence(
            structure=record(Permuted, data),
            trend=record(Trend, data),
            direction=record(Sectors, data),
            shape=record(Simulated, data),
            distribution=record(Distribution, data),
            influence=record(Influence, data),
        ),
        earlier=data[["aic_gap"]].drop_attrs() if "aic_gap" in data else None,
    )


def _contrast(groups: Groups) -> Contrast:
    data = groups["contrast"]
    members = [_within(groups, f"group{index}_") for index in range(data.sizes["group"])]
    return Contrast(
        groups=tuple(data["group"].values.tolist()),
        members=tuple(map(_fit_or_bootstrap, members)),
        estimate=data["estimate"].values,
        comparable=data["comparable"].values,
        independent=data["independent"].values,
        membership=record(Membership, data),
        own_cautions=cautions(data),
    )


def _report(groups: Groups) -> Report:
    data = groups["report"]
    vario = variogram(groups)
    reml = _fit_or_bootstrap(_within(groups, "reml_"), vario)
    wls = _fit_or_bootstrap(_within(groups, "wls_"), vario)
    boot = None
    if isinstance(wls, Bootstrap):
        boot = wls
        wls = boot.fit
    analysis = record(
        Analysis,
        data,
        vario=vario,
        reml=reml,
        wls=wls,
        boot=boot,
        diagnosis=_diagnosis(groups, reml or wls) if "diagnosis" in groups else None,
        groups=_contrast(_within(groups, "groups_")) if "groups_contrast" in groups else None,
        binary=record(Binary, data) if "prevalence" in data.attrs else None,
    )
    earlier = data.drop_vars(["estimate", "gls_estimate"], errors="ignore").drop_attrs()
    return Report(analysis, data.attrs["seed"], data.attrs["version"], earlier or None)


def _study(groups: Groups) -> Study:
    data = groups["study"]
    return Study(data.drop_attrs(), record(StudySettings, data), cautions(data))


READERS: dict[str, Callable[[Groups], Result]] = {
    "sample": _sample,
    "variogram": variogram,
    "comparison": _comparison,
    "fit": _fit_or_bootstrap,
    "bootstrap": _fit_or_bootstrap,
    "permutation_test": _permutation_test,
    "diagnosis": _diagnosis,
    "contrast": _contrast,
    "report": _report,
    "study": _study,
}
