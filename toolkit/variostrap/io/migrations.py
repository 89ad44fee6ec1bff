"""Bring what earlier releases saved up to date. Their numbers stay as they are.

Only this module and `earlier_test`, which it calls, know what an earlier file lacks.

Formats 1 to 3 kept a note as its words alone. Those words can no longer change, so this is the one
place where a note is recognised by them, as is the size that an interrupted run was to have.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from ..checking import membership
from ..core.base import limits
from ..core.base.result import build, data_of, restore
from ..core.bootstrap.draws import BATCH
from ..core.bootstrap.run_cautions import BROKEN_FACTOR
from ..core.bootstrap.steps import MISJUDGED_FACTOR
from ..core.fit import gls
from ..core.fit.fit_result import Fit
from ..core.fit.settings import Settings
from ..core.intervals.area import distances_for
from ..core.notes import RECORDS, Kind, Note, Remedy, Severity, announce, notes_in, stored
from ..core.numerics.models import PARAMETERS, PHI, RSV
from ..core.numerics.points import spatial_order
from ..core.numerics.threads import single_blas_thread
from ..core.sample.sample import Sample, points_of
from ..core.variogram import evidence
from ..core.variogram.structure_test import SMALLEST_P, WEAK_UP_TO
from ..formulas.design_matrix import GEOMETRY
from ..likelihood import coefficients, correlogram, directions, intervals
from ..likelihood.deviance import Likelihood
from ..likelihood.p_values import positive
from ..likelihood.sandwich import Sandwich
from . import earlier_test

_GRAVE = Severity.GRAVE
_CAUTION = Severity.CAUTION
# A pattern for a note's words, its kind, its severity, and other words if its own name a record.
_OLD_NOTES = [
    (
        "stands out like a code for a missing value",
        Kind.MISSING_CODE,
        _GRAVE,
        "A value stands out like a code for a missing value, but was used as a number. If it is "
        "one, declare it with missing=.",
    ),
    (
        "The points have a depth or height",
        Kind.COORDINATES,
        _CAUTION,
        "The points have a depth or height, which is ignored.",
    ),
    ("which looks like a row of units", Kind.FILE, _CAUTION, "Skipped a row of units."),
    (
        "fewer fields than there are column names",
        Kind.FILE,
        _CAUTION,
        "Some rows have fewer fields than there are column names.",
    ),
    (
        "Among the rows that are left",
        Kind.REGRESSION,
        _CAUTION,
        "Among the rows that are left, a term follows from the others. REML leaves it out.",
    ),
    ("like degrees|look swapped|far from all|Only x was|GeoJSON", Kind.COORDINATES, _GRAVE, ""),
    ("been calculated", Kind.FILE, _GRAVE, ""),
    ("repeat another row's location", Kind.COPIES, _GRAVE, ""),
    ("no residual, because", Kind.NO_RESIDUAL, _CAUTION, ""),
    (
        "No spatial structure was shown|There is spatial structure, but|Only records at or very",
        Kind.VERDICT,
        _CAUTION,
        "",
    ),
]


def upgraded(groups: Mapping[str, xr.Dataset], format: int) -> dict[str, xr.Dataset]:
    """Return the groups of a file as today's release would have written them."""
    groups = dict(groups)
    if format < 6:
        _up_to_format_6(groups, format)
    if format < 7:
        _up_to_format_7(groups)
    if format < 8:
        _up_to_format_8(groups)
    _with_the_records_left_out(groups)
    _with_the_membership(groups)
    _with_the_references(groups)
    _with_the_groups_failures(groups)
    return groups


def _with_the_membership(groups: dict[str, xr.Dataset]) -> None:
    """Before format 9, a contrast kept nothing of its groups' records but their numbers."""
    for name, data in groups.items():
        if not name.endswith("contrast") or "reveals_records" in data.attrs:
            continue
        prefix = name.removesuffix("contrast")
        sizes = [groups[f"{prefix}group{k}_fit"].n_points for k in range(data.sizes["group"])]
        whole = None
        if "report" in groups:
            whole = groups["report"].n_points
        may_overlap = not data["independent"].values.all()
        data.attrs |= membership.of_sizes(sizes, whole, may_overlap=may_overlap).attrs()


def _with_the_references(groups: dict[str, xr.Dataset]) -> None:
    """Before format 9, only its levels' labels showed that a covariate has a reference."""
    for data in groups.values():
        if "term_label" in data and "references" not in data.attrs:
            terms = zip(data["term_label"].values, data["term_covariate"].values, strict=True)
            categories = [name for label, name in terms if label.startswith(f"{name}: ")]
            data.attrs["references"] = json.dumps(dict.fromkeys(categories))


def _with_the_groups_failures(groups: dict[str, xr.Dataset]) -> None:
    """Before format 9, a report kept the failures of its groups among the others."""
    if "report" not in groups or "uncompared" in groups["report"].attrs:
        return
    attrs = groups["report"].attrs
    failures = json.loads(attrs["failures"])
    of_groups = [step for step in failures if step.startswith(("The fit to ", "The comparison"))]
    attrs["uncompared"] = json.dumps({step: failures.pop(step) for step in of_groups})
    attrs["failures"] = json.dumps(failures)


def _with_the_records_left_out(groups: dict[str, xr.Dataset]) -> None:
    """Before format 9, the check of influence left out all of its outliers."""
    for name, data in groups.items():
        if name.endswith("diagnosis") and "n_left_out" not in data.attrs:
            data.attrs["n_left_out"] = data.n_outliers
            if "row" in data:
                data["left_out"] = ("outlier", np.ones(data.sizes["outlier"], dtype=bool))


def _up_to_format_8(groups: dict[str, xr.Dataset]) -> None:
    """Tell departures from flags, and put a geometry's axes into words."""
    for name, data in groups.items():
        if name.endswith("diagnosis") and "departs" not in data:  # every departure was flagged
            data["departs"] = data["flagged"]
        if "covariates" in data.attrs:
            covariates = json.loads(data.attrs["covariates"])
            data.attrs["covariates"] = json.dumps([GEOMETRY.get(one, one) for one in covariates])


def _up_to_format_7(groups: dict[str, xr.Dataset]) -> None:
    """Add what the intervals of a fit to the bins need, or say what is missing."""
    for name, data in list(groups.items()):
        if name.endswith("bootstrap"):
            prefix = name.removesuffix("bootstrap")
            spare = groups.get(f"{prefix}spare", xr.Dataset()).sizes.get("draw", 0)
            unknown = np.full(data.sizes["replicate"] + spare, np.nan)
            groups[f"{prefix}closest"] = xr.Dataset({"gamma": ("draw", unknown)})
            asked_for = re.search(r"call \.extend\((\d+)\)", data.attrs.get("notes", ""))
            if asked_for:
                data.attrs["n_asked_for"] = int(asked_for[1])

    fit = groups.get("fit", xr.Dataset())
    if fit.attrs.get("method") != "gls" or fit.attrs["status"] != "ok":
        return
    if "sample" in groups:
        whole = cast(Fit, restore(["fit", "variogram", "sample"], groups))
        fit["bin_covariance"] = (("lag", "other_lag"), gls.covariance_at_the_estimate(whole))
    else:
        words = (
            "This fit was saved without its data, so it has only Wald's intervals, which overstate "
            "a weak structure. Repeat it from the data."
        )
        fit.attrs |= stored([*notes_in(fit.attrs), Note(Kind.FIT, words)])


def _up_to_format_6(groups: dict[str, xr.Dataset], format: int) -> None:
    for data in groups.values():
        if RECORDS in data.attrs:
            _remedies_by_name(data)
        elif "notes" in data.attrs:
            _notes_as_records(data)

    for name, data in groups.items():
        _describe_in_full(data, _notes_beside(name, groups))
        if "p_value" in data.data_vars:
            data["p_value"] = positive(data["p_value"])
        if "structure_p" in data.attrs and "unlike_p" not in data.attrs:
            data.attrs["structure_p"] = max(data.attrs["structure_p"], SMALLEST_P)
            data.attrs["tested_normal_scores"] = 1
    sample = None
    if "sample" in groups:
        sample = cast(Sample, restore(["sample"], groups))

    for name, data in groups.items():
        own_sample = None if "group" in name else sample  # a contrast keeps no group's data
        if own_sample is not None and name != "sample" and "n_points" in data.attrs:
            _add_the_test(data, own_sample)
        if name.endswith("fit") and "log_square" in data:
            groups[name] = _whole_reml_fit(data, own_sample)
        if name.endswith("bootstrap") and "score_refitted" not in data.attrs:
            _add_any_fault(data)
        if name.endswith("diagnosis") and "headline" not in data:
            _add_headlines(data)
    if format < 5:
        announce(earlier_test.review(groups, sample))


def _notes_as_records(data: xr.Dataset) -> None:
    groups = []
    if "group" in data.coords:
        groups = data["group"].values.tolist()
    data.attrs |= stored(_note(line, groups) for line in data.attrs["notes"].splitlines())


def _remedies_by_name(data: xr.Dataset) -> None:
    """Keep the words that formats 4 and 5 held for a manuscript."""
    records = json.loads(data.attrs[RECORDS])
    for record in records:
        code, words, _ = record.get("remedy", ("", "", ""))
        record["remedy"] = Remedy("as_saved", code, (words,))
        if record["private"]:
            record["remedy"] = Remedy("as_saved", words, (words,), private=code)
    data.attrs[RECORDS] = json.dumps(records)


def _notes_beside(name: str, groups: Mapping[str, xr.Dataset]) -> str:
    """Return the notes on the sample that a group was made from."""
    prefix = name[: name.rfind("_") + 1] if "group" in name else ""
    holders = [groups.get(prefix + kind) for kind in ("sample", "variogram")]
    return " ".join(data.attrs.get("notes", "") for data in holders if data is not None)


def _describe_in_full(data: xr.Dataset, notes: str) -> None:
    attrs = data.attrs
    if "name" in attrs and "n_without_residual" not in attrs:
        # The outcome's name stood only within that of its residuals, and their count in a note.
        named = re.fullmatch(r"(.*) \((?:studentized )?residuals\)", attrs["name"], re.DOTALL)
        if named:
            attrs.setdefault("residuals_of", named[1])
        counted = re.search(r"([\d,]+) rows? ha(?:s|ve) no residual", notes)
        count = int(counted[1].replace(",", "")) if counted else 0
        attrs["n_without_residual"] = min(count, attrs["n_dropped"])
    if "formula" in attrs and "covariates" not in attrs:
        right = attrs["formula"].rpartition("~")[2].strip()
        attrs["covariates"] = json.dumps([] if right == "1" else [right])


def _add_the_test(data: xr.Dataset, sample: Sample) -> None:
    """Add what is missing of the test for structure."""
    if "structure_p" not in data.attrs:
        data.attrs |= evidence.attrs_of(sample)
    elif "between_sites_p" not in data.attrs and data.structure_p <= WEAK_UP_TO:
        between_p = evidence.between_p(sample)
        if between_p is not None:
            data.attrs["between_sites_p"] = between_p


def _whole_reml_fit(data: xr.Dataset, sample: Sample | None) -> xr.Dataset:
    if "inflation" not in data:  # its intervals took the values to be Gaussian
        data["inflation"] = (("parameter", "part"), np.ones((len(PARAMETERS), 2)))
    if "pair_share" in data:
        return data
    if sample is not None:
        return data.merge(_correlograms_basis(build(Fit, data), sample), combine_attrs="override")
    if "coefficient" in data and "n_withheld" not in data.attrs:
        data["is_withheld"] = ("term", _possibly_rare(data))
    return data


def _correlograms_basis(fit: Fit, sample: Sample) -> xr.Dataset:
    order = spatial_order(points_of(sample), sample.values)
    coords = points_of(sample)[order]
    linear = coefficients.regression(sample, order)
    settings = Settings.of(fit)
    mapped = directions.mapped(data_of(fit), coords)
    with single_blas_thread():
        likelihood = Likelihood(mapped, linear.outcome, linear.design, settings.model_spec)
        sandwich = Sandwich(likelihood, linear.outcome, intervals.optimum_of(fit), settings.fixed)
    distances = distances_for(coords)
    inflation = sandwich.inflation(distances).correlogram
    return correlogram.stored(likelihood.vecchia.pairs, distances, inflation)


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


def _add_any_fault(data: xr.Dataset) -> None:
    """Judge a bootstrap that had no safeguard against misjudged scores."""
    if data.compat == "egocor":
        return
    again = "Repeat the bootstrap from the data."
    is_decorrelated = 1 / MISJUDGED_FACTOR < data.residual_variance < MISJUDGED_FACTOR
    ratio = data["variance"].values[:BATCH].mean() / data.sample_variance
    if not is_decorrelated or not 1 / BROKEN_FACTOR < ratio < BROKEN_FACTOR:
        words = f"Do not report this table: its replicates do not resemble the data. {again}"
        data.attrs["fault"] = words
    elif "structure_p" not in data.attrs:
        words = f"These intervals were saved without a test for spatial structure. {again}"
        data.attrs["fault"] = words


def _add_headlines(data: xr.Dataset) -> None:
    """Make a diagnosis's neighbours' correlation, share and fading distance of its parameters."""
    model = Settings.parsed(data.attrs).model_spec
    for ending in ("", "_without"):
        parameters = data[f"estimate{ending}"].values
        headline = [np.nan, parameters[RSV], float(model.fading_distance(parameters[PHI]))]
        data[f"headline{ending}"] = ("headline_quantity", headline)


def _note(words: str, groups: list[str]) -> Note:
    for group in groups:
        if words.startswith(f"{group}: "):
            return replace(_note(words.removeprefix(f"{group}: "), []), where=group)
    for pattern, kind, severity, safe in _OLD_NOTES:
        if re.search(pattern, words):
            if safe:
                return Note(kind, safe, severity, private=words)
            return Note(kind, words, severity)
    return Note(Kind.UNKNOWN, words)
