"""What a manuscript says for each remedy that a note or an error names. It can hold no code.

``{}`` stands for the remedy's details. A remedy without words is left unsaid.
"""

MANUSCRIPT = {
    "": "",
    # The data
    "declare_the_code": "Declare any such code as missing.",
    "take_as_it_is": "",
    "make_the_codes_unique": "",
    "swap_the_coordinates": "",
    "split_the_column": "Split it into two columns.",
    "correct_the_cell": "",
    "choose_the_decimal_mark": "",
    "choose_the_table": "",
    "degrees_or_lengths": (
        "If they are, analyse them as longitude and latitude. If they are lengths, give their unit."
    ),
    "if_degrees": "If they are degrees, analyse them as longitude and latitude.",
    "not_degrees": "",
    "name_both_coordinates": "If they do not, give both coordinates.",
    "check_the_coordinates": "",
    "lengths_into_columns": "If they are lengths, put them into two columns.",
    "join_the_clusters": "If so, put the records of each at their mean location.",
    "name_the_clusters": "",
    "drop_the_term": "Leave it out of the covariates.",
    "drop_the_place": "Leave out the covariate that names the place.",
    "substitute_nondetects": "Put a multiple of the limit in their place.",
    "substitute_the_limit": "Put the limit in their place.",
    "write_the_limit": "Write the limit in.",
    "add_a_constant": "Add a constant first, or leave out the logarithm.",
    # The bins
    "about_max_dist": "{0}maximum distance{1}",
    "more_bins": "Use more bins.",
    "shorter_distance": "The bins reach beyond all pairs, so use a shorter maximum distance.",
    "more_edges": "Use more bins.",
    "more_locations": "With only {0} locations, collect more.",
    "longer_or_drift": "Try a longer maximum distance, or remove a trend across the region first.",
    "drift": (
        "The bins already reach halfway across the region, so remove a trend across the region "
        "first."
    ),
    # The fit
    "reml": "Rely on REML.",
    "fewer_or_reml": "",
    "free_the_nugget": "Leave the nugget free.",
    "another_model": "Try another model, and look for a trend or for outliers.",
    "add_a_cluster_effect": "REML with a cluster effect allows for that.",
    "own_intervals": "Use the fit's own intervals.",
    "many_pairs": "They are not corrected for that.",
    # The bootstrap
    "raise_tau": "Raise τ or improve the fit.",
    "fewer_replicates": "Ask for fewer replicates.",
}
