"""What the app says for each remedy: the control that applies it, or else a manuscript's words."""

from ..reporting.manuscript_words import MANUSCRIPT

CONTROLS = MANUSCRIPT | {
    # The data
    "declare_the_code": (
        "If such values are missing, press “Declare it as missing”. If they are real, tick {0} "
        "under “Take as it is”."
    ),
    "take_as_it_is": "If the capitals matter, as in genotypes, tick {0} under “Take as it is”.",
    "make_the_codes_unique": (
        "Add a column to the file that holds both the district and the code. If the codes are "
        "right, tick {0} under “Take as it is”."
    ),
    "swap_the_coordinates": (
        "Exchange “East” and “North”. If the names are wrong, tick one under “Take as it is”."
    ),
    "correct_the_cell": (
        "Correct it, or if it stands for a missing value, type it under “Missing codes”."
    ),
    "choose_the_table": "Choose one under “Table”.",
    "choose_the_decimal_mark": (
        "Choose the “Decimal mark”, and write all numbers in the column that way."
    ),
    "degrees_or_lengths": (
        "Choose “Longitude and latitude” under “Locations”. If they are lengths, choose their "
        "“Unit”, and tick them under “Take as it is”."
    ),
    "if_degrees": "If they are degrees, choose “Longitude and latitude” under “Locations”.",
    "not_degrees": (
        "Check whether “East” and “North” are swapped, choose lengths under “Locations”, or type a "
        "code under “Missing codes”."
    ),
    "check_the_coordinates": "Check the columns under “East” and “North”.",
    "join_the_clusters": "If so, choose the groups' column under “Clusters”.",
    "name_the_clusters": (
        "If those of a village have coordinates of their own, choose its “Clusters”."
    ),
    "drop_the_term": "Remove it with its ✕, or untick “Adjust for a drift” if it is a coordinate.",
    "drop_the_place": (
        "Remove the covariate that names the place with its ✕. To allow for what a village's "
        "records share, choose its column under “Clusters” instead. To seek structure within the "
        "places alone, tick it under “Take as it is”."
    ),
    "substitute_nondetects": (
        "Under “Non-detects”, choose what to put in their place, and give them no missing code."
    ),
    "substitute_the_limit": (
        "Any choice under “Non-detects” puts an upper limit in their place. Give them no missing "
        "code."
    ),
    "add_a_constant": "Type a constant under “after adding”, or untick “Take the logarithm”.",
    # The bins
    "about_max_dist": "{0}“Longest distance”{1}",
    "more_bins": "Raise “Bins” or “Longest distance”.",
    "shorter_distance": "The bins reach beyond all pairs, so lower “Longest distance”.",
    "longer_or_drift": "Try a longer “Longest distance”, or tick “Adjust for a drift”.",
    "drift": "The bins already reach halfway across the region, so tick “Adjust for a drift”.",
    # The fit
    "add_a_cluster_effect": "Under “Cluster effect”, choose yes.",
}
