"""The public surveys, each as its own users would analyse it. docs/developing.md has the files."""

from functools import cache

import variostrap as vs
from support import shared

METRES = {"x": "x", "y": "y", "unit": "m"}
SURVEYS = {
    "birth": ("birth.csv", "birthweight ~ 1", METRES),
    "birth_adjusted": ("birth.csv", "birthweight ~ datediff + primiparous + bmi", METRES),
    "gambia": ("gambia.csv", "pos ~ age + netuse + treated + green + phc", METRES),
    "moss": ("moss.rda", "log_Zn ~ log_dist2road", {}),
    "sulfate": ("sulfate.rda", "sulfate ~ 1", {}),
    "calcium": ("ca20.rda", "data ~ 1", {}),
    "ghana": ("malnutrition.rdata", "HAZ ~ age + I(age^2) + wealth", {"lon": "lng", "lat": "lat"}),
    "liberia": (
        "liberia.rdata",
        "log((npos + 0.5) / (ntest - npos + 0.5)) ~ log(elevation)",
        {"lon": "long", "lat": "lat"},
    ),
    "tanzania": (
        "tz_malaria.rdata",
        "log((Pf + 0.5) / (Ex - Pf + 0.5)) ~ 1",
        {"lon": "Long", "lat": "Lat"},
    ),
    "trees": ("WEF.dat.csv.gz", "DBH_cm ~ Species", {"x": "East_m", "y": "North_m", "unit": "m"}),
    "corn": ("lasrosas.corn.txt", "`yield` ~ nitro", {"lon": "long", "lat": "lat"}),
    "ames": (
        "ames.rda",
        "log(Sale_Price) ~ log(Gr_Liv_Area)",
        {"lon": "Longitude", "lat": "Latitude"},
    ),
    "magnetic": (
        "ca55-south.parquet",
        "MAG_IGRF90 ~ 1",
        {"x": "GRID_EAST", "y": "GRID_NORTH", "unit": "m"},
    ),
}


def table_of(name):
    table = vs.read_table(shared(f"data/{SURVEYS[name][0]}"))
    if name == "corn":  # two fields, far apart
        return table[table["year"] == 2001]
    return table


@cache
def survey(name):
    _, formula, where = SURVEYS[name]
    return vs.adjust(table_of(name), formula, **where)
