"""Give the groups of formats 1 to 9 today's layout. Nothing is analysed again."""

import json
import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..checking import membership
from ..core.base import limits
from ..core.bootstrap.bounds import Covariance, covariance_of, relative_covariance_of
from ..core.cautions import Caution, warn
from ..core.intervals.bins import Pools
from ..core.numerics.arrays import Floats
from ..core.numerics.distances import distances_for
from ..core.numerics.models import BASIC, PARAMETERS, PHI, RSV, THETA
from ..core.variogram.structure_test import SMALLEST_P
from ..core.variogram.variogram import Variogram
from ..formulas.design_matrix import GEOMETRY
from ..likelihood import coefficients
from ..likelihood.p_values import positive
from . import earlier_notes, earlier_tables, from_groups
from .to_groups import Groups, as_json, of_a_covariance, of_pools

# The variables, dimensions and attributes that have other names now.
_RENAMED = {
    "area_variance": "residual_variance",
    "coefficient_freedom": "coefficient_degrees_of_freedom",
    "log_square": "log_rss",
    "method": "fit_method",
    "shuffled": "permuted",
    "shuffled_gamma": "permuted_gamma",
}
_RENAMED_ATTRIBUTES = {
    "freedom": "degrees_of_freedom",
    "n_places": "n_sites",
    "unlike_p": "negative_p",
}
_WITH_WALD_INTERVALS = ("0.1", "0.2")  # the versions whose GLS intervals were Wald intervals


def upgrade(groups: Groups, kinds: list[str], version: str) -> None:
    """Bring the groups of a file up to date, and note which version saved them."""
    for name, data in groups.items():
        groups[name] = _renamed(data)
    for name, data in groups.items():
        _upgrade_the_description(data, _notes_beside(name, groups))
    earlier_notes.as_cautions(groups)
    for kind, step in _STEPS.items():
        for name in list(groups):
            if name.endswith(kind):
                step(groups[name], groups, name.removesuffix(kind))
    if "study" in groups and not version.startswith(_WITH_WALD_INTERVALS):
        labels = groups["study"]["algorithm"]
        groups["study"].coords["algorithm"] = labels.str.replace("wald", "profile")

    caution = Caution(
        f"This result was saved by variostrap {version}, and has that version's numbers. The "
        "changelog (CHANGELOG.md) says who should repeat an analysis, and who should take back a "
        "file that they shared."
    )
    warn([caution])
    # Each result shows the cautions of those that it was made from. A sample's would outlive them.
    first = groups[([kind for kind in kinds if kind != "sample"] or kinds)[-1]]
    first.attrs["cautions"] = as_json([*from_groups.cautions(first), caution])


def _renamed(data: xr.Dataset) -> xr.Dataset:
    data = data.rename({old: new for old, new in _RENAMED.items() if old in data.variables})
    data.attrs = {_RENAMED_ATTRIBUTES.get(name, name): value for name, value in data.attrs.items()}
    return data


def _notes_beside(name: str, groups: Mapping[str, xr.Dataset]) -> str:
    """Return the notes on the sample that a group was made from."""
    prefix = name[: name.rfind("_") + 1] if "group" in name else ""
    holders = [groups.get(prefix + kind) for kind in ("sample", "variogram")]
    return " ".join(data.attrs.get("notes", "") for data in holders if data is not None)


def _upgrade_the_description(data: xr.Dataset, notes: str) -> None:
    attrs = data.attrs
    if "name" in attrs and "n_without_residual" not in attrs:
        # The outcome's name stood only within that of its residuals, and their count in a note.
        named = re.fullmatch(r"(.*) \((?:studentized )?residuals\)", attrs["name"], re.DOTALL)
        if named:
            attrs.setdefault("residuals_of", named[1])
        counted = re.search(r"([\d,]+) rows? ha(?:s|ve) no residual", notes)
        count = int(counted[1].replace(",", "")) if counted else 0
        attrs["n_without_residual"] = min(count, attrs["n_dropped"])
    if "formula" in attrs:
        right = attrs["formula"].rpartition("~")[2].strip()
        covariates = [] if right == "1" else [right]
        if "covariates" in attrs:
            covariates = json.loads(attrs["covariates"])
        attrs["covariates"] = json.dumps([GEOMETRY.get(one, one) for one in covariates])
    if "term_label" in data and "references" not in attrs:
        # Only its levels' labels showed that a covariate has a reference.
        terms = zip(data["term_label"].values, data["term_covariate"].values, strict=True)
        categories = [name for label, name in terms if label.startswith(f"{name}: ")]
        attrs["references"] = json.dumps(dict.fromkeys(categories))
    if "defaults" in attrs and attrs["estimator"] == "matheron":
        attrs["defaults"] += " estimator"
    if "structure_p" in attrs:
        attrs["structure_p"] = max(attrs["structure_p"], SMALLEST_P)


def _fit(data: xr.Dataset, groups: Groups, prefix: str) -> None:
    curve = data["curve"].attrs
    for name, estimate in zip(BASIC, data["estimate"].values[THETA], strict=True):
        curve.setdefault(name, estimate)
    if "bin_covariance" in data:
        bins = from_groups.bins(data)
        pools = Pools.from_theory(bins, data["bin_covariance"].values, data["fitted"].values)
        groups[f"{prefix}fit"] = data.drop_vars("bin_covariance").assign(of_pools(pools).data_vars)
    if data.method != "reml":
        groups[f"{prefix}fit"].coords.update(_correlogram_distances(groups, prefix))
        return
    data = groups[f"{prefix}fit"] = earlier_tables.as_slices(data)
    if "inflation" not in data:  # it took the values to be Gaussian
        data["inflation"] = (("parameter", "part"), np.ones((len(PARAMETERS), 2)))
    if "pair_share" in data:
        data["residual_variance"] = _residual_variance(data)
    if "cluster_inflation" in data:  # its second number was for the effect's share
        data["cluster_inflation"] = data["cluster_inflation"].values[0]
    if "coefficient" not in data:
        return
    data.attrs["robust"] = data["coefficient_se"].attrs.get("robust", 0)
    if "references" in data.attrs and "variogram" in groups and "group" not in prefix:
        groups["variogram"].attrs["references"] = data.attrs["references"]
    is_withheld = np.zeros(data.sizes["term"], dtype=bool)  # as after a save without the data
    if "design" in groups.get("sample", ()):
        is_withheld = coefficients.is_revealing(groups["sample"]["design"].values)
    elif "is_withheld" in data:
        return
    elif "pair_share" not in data and "n_withheld" not in data.attrs:
        is_withheld = np.array(_possibly_rare(data))
    data["is_withheld"] = ("term", is_withheld)


def _correlogram_distances(groups: Mapping[str, xr.Dataset], prefix: str) -> dict[str, Floats]:
    """Return the coordinate that a bootstrap kept for its fit, or that the sample gives."""
    if f"{prefix}area" in groups:
        return {"correlogram_distance": groups[f"{prefix}area"]["correlogram_distance"].values}
    if "sample" not in groups or "group" in prefix:
        return {}
    sample = groups["sample"]
    return {"correlogram_distance": distances_for(sample.get("space", sample["coords"]).values)}


def _residual_variance(data: xr.Dataset) -> float:
    """Return the sample's variance with the divisor n - p, in the scale of a REML fit."""
    terms = data.sizes.get("term", 1) + data.attrs.get("n_withheld", 0)
    if terms > 1 and data.residuals == "studentized":
        return 1.0
    return float(data.sample_variance * (data.n_points - 1) / (data.n_points - terms))


def _possibly_rare(data: xr.Dataset) -> list[bool]:
    """Judge categories by their errors, for want of the design.

    By least squares, a category of k records has at least 1 / k of the residual variance.
    """
    variance = data.sample_variance * data.attrs.get("residual_scale", 1) ** 2
    terms = data["term"].values.tolist()
    is_vague = data["ols_se"].values ** 2 >= variance / limits.FEWEST_RECORDS
    vague = data["term"].values[is_vague].tolist()
    if not any("[" in term for term in vague):
        vague = []
    return [term in vague and ("[" in term or term == "Intercept") for term in terms]


def _bootstrap(data: xr.Dataset, groups: Groups, prefix: str) -> None:
    data.attrs["n_drawn"] = data.sizes["replicate"]
    data["unfiltered"] = data["estimate"]
    data["estimate"] = data["estimate"].where(data["kept"])
    gamma = data["gamma"].values
    variance = data["variance"].values
    if f"{prefix}spare" in groups:
        gamma = np.vstack([gamma, groups[f"{prefix}spare"]["gamma"].values])
        variance = np.append(variance, groups[f"{prefix}spare"]["variance"].values)
    unknown = ("draw", np.full(len(gamma), np.nan))
    groups[f"{prefix}smoothness"] = xr.Dataset({"estimate": unknown})
    closest = groups.setdefault(f"{prefix}closest", xr.Dataset({"gamma": unknown}))["gamma"].values
    if data.compat == "egocor" or data.method == "reml":
        return

    fit = from_groups.fit(groups[f"{prefix}fit"], _variogram_of(groups, prefix))
    relative = relative_covariance_of(fit, gamma, closest, variance, data.n_replicates)
    groups[f"{prefix}relative_covariance"] = of_a_covariance(relative)
    covariance = covariance_of(fit, gamma, closest, data.n_replicates)
    saved = groups.get(f"{prefix}covariance")
    # Pools that end within a thin bin's neighbours could not be shared, and so give way to today's.
    if saved is not None and np.array_equal(saved["pools"] > 0, covariance.pools.weights > 0):
        pools = covariance.pools._replace(covariance=saved["matrix"].values)
        covariance = Covariance(pools, saved.n_draws, bool(saved.in_doubt))
    groups[f"{prefix}covariance"] = of_a_covariance(covariance)


def _variogram_of(groups: Groups, prefix: str) -> Variogram:
    """Return the variogram of a fit. Those of a report share one."""
    name = f"{prefix}variogram" if f"{prefix}variogram" in groups else "variogram"
    return from_groups.variogram({"variogram": groups[name]})


def _permutation_test(data: xr.Dataset, groups: Groups, prefix: str) -> None:
    data.attrs["n_permutations"] = data.sizes["permutation"]


def _diagnosis(data: xr.Dataset, groups: Groups, prefix: str) -> None:
    data["p_value"] = positive(data["p_value"])
    if "departs" not in data:  # every departure was flagged
        data["departs"] = data["flagged"]
    if "n_left_out" not in data.attrs:  # all outliers were left out
        data.attrs["n_left_out"] = data.n_outliers
        if "row" in data:
            data["left_out"] = ("outlier", np.ones(data.sizes["outlier"], dtype=bool))
    if "headline" not in data:
        model = from_groups.settings(data).model_spec
        for ending in ("", "_without"):
            parameters = data[f"estimate{ending}"].values
            headline = [np.nan, parameters[RSV], float(model.fading_distance(parameters[PHI]))]
            data[f"headline{ending}"] = ("headline_quantity", headline)

    # The pairs of the tested records were not kept. Each bin had its share of the fit's, or one.
    pairs = np.ones(data.sizes["bin"], dtype=int)
    if groups["fit"].sizes["lag"] == data.sizes["bin"]:
        share = (data.n_tested / data.n_points) ** 2
        pairs = np.maximum(share * groups["fit"]["n_pairs"].values, 1).astype(int)
    data["bin_pairs"] = ("bin", pairs)


def _contrast(data: xr.Dataset, groups: Groups, prefix: str) -> None:
    if "reveals_records" in data.attrs:
        return
    # It kept nothing of its groups' records but their numbers.
    sizes = [groups[f"{prefix}group{k}_fit"].n_points for k in range(data.sizes["group"])]
    whole = None
    if "report" in groups:
        whole = groups["report"].n_points
    may_overlap = not data["independent"].values.all()
    data.attrs |= membership.of_sizes(sizes, whole, may_overlap=may_overlap).attrs()


def _report(data: xr.Dataset, groups: Groups, prefix: str) -> None:
    if "uncompared" in data.attrs:
        return
    # The failures of its groups stood among the others.
    failures = json.loads(data.failures)
    of_groups = [step for step in failures if step.startswith(("The fit to ", "The comparison"))]
    data.attrs["uncompared"] = json.dumps({step: failures.pop(step) for step in of_groups})
    data.attrs["failures"] = json.dumps(failures)


_STEPS = {
    "fit": _fit,
    "bootstrap": _bootstrap,
    "permutation_test": _permutation_test,
    "diagnosis": _diagnosis,
    "contrast": _contrast,
    "report": _report,
}
