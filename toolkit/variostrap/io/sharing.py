"""All that a file may hold if it is saved without its data.

That is what the displays and the manuscript show, and what `interval`, `band` and `correlogram`
need. Whatever is not listed here stays out. Nothing that runs over records, replicates or
permutations may be listed: with the seed, replicates give the records away.
"""

from collections.abc import Mapping
from math import comb
from typing import Any

import numpy as np
import xarray as xr

from ..core.cautions import InputError
from ..core.numerics.thin_bins import FEWEST_PAIRS
from ..likelihood.shapes import CLUSTERING
from ..likelihood.slices import rounded_table

# Given the locations, each bin is an equation in the values. REML's table is about 30 more, and
# each further slice about 10. The values could be worked out if there were not many more records
# than equations.
RECORDS_FOR_A_BIN = 2
RECORDS_FOR_A_TABLE = 50
RECORDS_FOR_A_SLICE = 15

_BINS = "distance gamma n_pairs"
_POOLS = "bin_distance pool_weights pool_gamma pool_covariance"

# The variables, by the kind of group.
VARIABLES = {
    "variogram": _BINS,
    "fit": f"""
        {_BINS} {_POOLS} residual_variance joint_gamma major_distance
        estimate se plain_se fitted curve individual_variance anisotropy
        coefficient coefficient_se coefficient_degrees_of_freedom ols_coefficient ols_se
        term_label term_covariate is_withheld
        log_determinant log_rss slice_shape slice_ends slice_line slice_position
        inflation correlogram_inflation cluster_inflation smoothness_inflation fading_inflation
    """,
    "bootstrap": "se se_mc_error unstable correlation percentiles percentile_band",
    "covariance": _POOLS,
    "comparison": f"{_BINS} estimate se unstable h curve status loss relative_bias aic",
    "permutation_test": "envelope",
    "diagnosis": """
        p_value departs flagged estimate estimate_without headline headline_without
        bin_distance bin_pairs permuted permuted_gamma simulated simulated_gamma
        strip_position strip_mean sector_distance sector_gamma qq_means
    """,
    "contrast": "estimate difference comparable independent",
    "report": "estimate",
    # A study's values are simulated.
    "study": """
        truth estimate status converged se covered width claimed plain_covered plain_width
        structure_p share_width neighbours_width distance_bounded distance_ratio
        algorithm filter threshold fitted_by
    """,
}

# The attributes, by what they describe. A result inherits those of the ones before it.
ATTRIBUTES = {
    "any result": "cautions sample_cautions seed",
    "the sample": """
        name unit value_unit n_points n_dropped n_sites sample_variance extent
        n_at_zero n_copies n_without_weight n_without_residual
        x_column y_column lon_column lat_column from_geometry cluster_column distances
        missing_codes as_is nondetects nondetect_counts
        formula covariates references residuals residuals_of residual_scale unit_before_logarithm
        weighted random_groups has_copies
    """,
    "the bins": "max_dist n_bins estimator defaults edges direction tolerance",
    "the test": "structure_p negative_p between_sites_p closest_distance p_value n_permutations",
    "the fit": """
        model method smoothness fitted_smoothness weights likelihood_factor anisotropic
        cluster_effect fixed_nugget fixed_partial_sill fixed_phi nugget partial_sill phi
        status loss relative_bias aic degrees_of_freedom chosen method_reason cluster_size
        robust n_withheld withheld_covariates
    """,
    "the bootstrap": """
        filter tau alpha compat factor n_replicates n_drawn n_draws in_doubt
        score_has_sill score_refitted standardized
    """,
    "the checks": """
        n_tested trend_angle trend_slope trend_axes calls_for_clusters is_smoother
        skewness kurtosis discrete log_tried log_shift log_skewness log_kurtosis
        n_outliers n_left_out n_heaps status_without p_without
    """,
    "the groups": "reveals_records n_in_no_group n_in_several_groups n_outside_the_whole",
    "the report": """
        version subset label failures uncompared papers_method chose_the_model smoother_p unsound
        prevalence prevalence_step case_code
    """,
    "the study": "fitted_model outcome level is_planned true_cluster_effect",
}
_ATTRIBUTES = set(" ".join(ATTRIBUTES.values()).split())


def listed(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Return what is on the list. A group's name ends in its kind."""
    shared = {}
    for name, data in groups.items():
        for kind, variables in VARIABLES.items():
            if name.endswith(kind):
                shared[name] = _only(data, variables.split())
                _refuse_a_few_pairs(shared[name])
                _refuse_too_few_records(shared[name])
    return shared


def _only(data: xr.Dataset, variables: list[str]) -> xr.Dataset:
    dimensions = {dim for name in variables if name in data for dim in data[name].dims}
    # A fit to the bins has its correlogram's distances as a coordinate alone.
    kept = {*variables, *dimensions, "correlogram_distance"}
    data = data.drop_vars(data.variables.keys() - kept).copy()
    if "log_rss" in data:  # a fit from a file of formats 1 to 9 has exact tables
        data["log_rss"].values = rounded_table(data["log_rss"].values, data.degrees_of_freedom)
    data.attrs = _listed_attributes(data.attrs)
    for variable in data.variables.values():
        variable.attrs = _listed_attributes(variable.attrs)
    return data


def _listed_attributes(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key in _ATTRIBUTES}


def _refuse_a_few_pairs(data: xr.Dataset) -> None:
    """Refuse what pooling cannot mend. The variance is the mean over all pairs, in bins or not."""
    if "n_pairs" not in data:
        return
    within = data["n_pairs"].sum("lag").values
    beyond = comb(data.n_points, 2) - within
    if within.max() < FEWEST_PAIRS or np.any((beyond > 0) & (beyond < FEWEST_PAIRS)):
        raise InputError(
            "Fewer than five pairs of records lie within the bins, or beyond them, so the file "
            "would give away their differences. Choose another max_dist."
        )


def _refuse_too_few_records(data: xr.Dataset) -> None:
    if "log_rss" in data:
        # Another cluster effect alone gives nearly the same equations.
        fields = np.unique(np.delete(data["slice_shape"].values, CLUSTERING, axis=1), axis=0)
        fewest = RECORDS_FOR_A_TABLE + RECORDS_FOR_A_SLICE * (len(fields) - 1)
        if data.n_points < fewest:
            raise InputError(
                f"The intervals of this REML fit could give away the values of fewer than "
                f"{fewest:,} records, and it has {data.n_points:,}. Share its table instead, from "
                "to_frame()."
            )
    if "n_pairs" not in data:
        return
    bins = len(np.unique(data["n_pairs"].cumsum("lag")))
    if data.n_points < RECORDS_FOR_A_BIN * bins:
        raise InputError(
            f"The values of {data.n_points:,} records could be worked out from {bins:,} different "
            "bins. Use fewer bins, or compare fewer choices of them."
        )
