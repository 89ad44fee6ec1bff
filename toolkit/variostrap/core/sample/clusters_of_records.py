"""Records that belong together, such as a household's, although each has its own coordinates."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..cautions import Caution, Change, InputError
from ..display import labels
from ..display.code import literal
from ..numerics.arrays import Array, Floats
from ..numerics.distances import to_nearest
from ..numerics.sites import Sites
from . import columns, spellings
from .declarations import Declared
from .locations import Located

# A location is a near-duplicate if the next of its neighbours, somewhere among the nearest few,
# lies so many times as far as the one before.
GAP = 5
_NEAREST = 30
# Random points along a line have such a gap this often, and those in a plane far less.
_GAP_BY_CHANCE = 1 / (GAP - 1)
_STANDARD_ERRORS = 3
# Close pairs that were planned, as in soil surveys, leave many locations on their own. Households
# do not, and only then does the caution stand beside the answer.
_NEARLY_ALL = 0.75
# A few records far from their cluster are bad readings. More show that a code names two places.
MOST_STRAYS = 0.05  # of the records
_FEW_STRAYS = 5
# A heap has at least so many records, and so many times as many as nine in ten locations have.
SMALLEST_HEAP = 8
HEAP_FACTOR = 5


def joined(where: Located, frame: pd.DataFrame, cluster: Hashable, declared: Declared) -> Located:
    """Put the records of each `cluster` at their mean location. A stray one stays where it is."""
    if cluster is None:
        return where
    column = columns.find(frame, cluster)
    columns.check_usable(column)
    is_located = ~np.isnan(where.coords).any(axis=1)
    names = _names(declared.blanked(column)).where(is_located)
    as_spelt, _ = pd.factorize(names)
    is_trusted = declared.trusts(column.name)
    number = as_spelt if is_trusted else _numbered(names, where.coords)
    if number.max() < 1:
        raise InputError(
            f"The column {column.name!r} names fewer than two clusters. Choose one that tells the "
            "villages or households apart."
        )
    cautions = [
        *where.cautions,
        *_without_a_cluster(column, int(np.sum(is_located & (number < 0)))),
    ]
    if len(np.unique(number)) < len(np.unique(as_spelt)):
        words = (
            f"In {column.name}, names that differ only in their capitals, accents or spaces were "
            "taken as one cluster, unless they lay far apart."
        )
        cautions.append(Change(words))

    if not is_trusted:
        is_a_stray = _strays(column, where.coords, number, declared, cautions)
        number[is_a_stray] = -1
    coords = _at_their(where.coords, number, "mean")
    space = where.space
    if space is not None:
        space = _at_their(space, number, "mean")
    cautions += _hardly_joined(column, coords[is_located], number)
    origin = {**where.origin, "cluster_column": str(column.name)}
    return where._replace(coords=coords, space=space, cautions=cautions, origin=origin)


def _names(column: pd.Series) -> pd.Series:
    """Return the name of each row's cluster, or None if it has none."""
    names: list[str | None] = []
    for cell, is_blank in zip(column, column.isna(), strict=True):
        if is_blank or columns.fold(cell) in columns.BLANKS:
            names.append(None)
        else:
            names.append(str(cell).strip())
    return pd.Series(names, dtype=object)


def _numbered(names: pd.Series, coords: Floats) -> Array:
    """Return a number for each row's cluster, or -1. The spellings of a name are one cluster."""
    as_spelt, _ = pd.factorize(names)
    number, _ = pd.factorize(names.map(spellings.simplified, na_action="ignore"))
    if number.max() == as_spelt.max():
        return number
    medians = _at_their(coords, as_spelt, "median")
    spacing = _spacing(_at_their(coords, number, "median")[number >= 0])
    for cluster in range(number.max() + 1):
        rows = np.flatnonzero(number == cluster)
        commonest = rows[np.bincount(as_spelt[rows])[as_spelt[rows]].argmax()]
        elsewhere = rows[np.hypot(*(medians[rows] - medians[commonest]).T) > spacing]
        number[elsewhere] = len(names) + as_spelt[elsewhere]
    return number


def _spacing(centres: Floats) -> float:
    """Return the median distance from one of some places to the nearest other one."""
    if not np.ptp(centres, axis=0).any():
        return 0
    return float(np.median(to_nearest(Sites(centres).coords)))


def _at_their(coords: Floats, number: Array, centre: str) -> Floats:
    """Move the rows of each cluster to their "mean" or their "median". The number -1 is none."""
    moved = coords.copy()
    rows = np.flatnonzero(number >= 0)
    rows = rows[np.lexsort(coords[rows].T)]  # so that not even the rounding follows the rows
    moved[rows] = pd.DataFrame(coords[rows]).groupby(number[rows]).transform(centre)
    return moved


def _without_a_cluster(column: pd.Series, count: int) -> list[Caution]:
    if not count:
        return []
    rows = labels.counted(count, "row has", "rows have")
    return [Caution(f"{rows} no {column.name!r}, and so stayed where they were.")]


def _strays(
    column: pd.Series, coords: Floats, number: Array, declared: Declared, cautions: list[Caution]
) -> Array:
    """Return which records lie farther from their cluster than the clusters lie apart.

    They are judged against its median, which one bad reading cannot move. If many records lie so
    far, the column is refused.
    """
    has_a_cluster = number >= 0
    medians = _at_their(coords, number, "median")
    distance = np.where(has_a_cluster, np.hypot(*(medians - coords).T), 0)
    usual = np.median(distance[has_a_cluster])
    spacing = _spacing(medians[has_a_cluster])
    is_a_stray = distance > max(spacing, GAP * usual)
    if usual > spacing or is_a_stray.sum() > max(MOST_STRAYS * has_a_cluster.sum(), _FEW_STRAYS):
        both = f'table["district"].astype(str) + " " + table[{literal(column.name)}].astype(str)'
        remedy = (
            f'Make a column that holds both, as with table["place"] = {both}. If the codes are '
            f"right, {declared.overruling(column.name)}."
        )
        raise InputError(
            f"Many records of one {column.name!r} lie farther from each other than from other "
            "clusters, as they do if the codes start again in each district.",
            remedy,
        )

    if is_a_stray.any():
        records = labels.counted(is_a_stray.sum(), "record lies", "records lie")
        found = f"{records} far from the others of the same {column.name!r}, and stayed there."
        advice = "Look for a bad reading or a mistyped code."
        farthest = columns.place(column, int(distance.argmax()))
        private = f"{found} {farthest} is the farthest. {advice}"
        cautions.append(Caution(f"{found} {advice}", private=private))
    return is_a_stray


def _hardly_joined(column: pd.Series, coords: Floats, number: Array) -> list[Caution]:
    """Caution if most records are clusters of their own, which leaves any near-duplicates."""
    sizes = np.bincount(number[number >= 0])
    alone = int(np.sum(sizes == 1))
    if alone <= sizes.sum() / 2:
        return []
    cautions = near_duplicates(Sites(coords))
    if alone == sizes.sum():
        words = (
            f"Each {column.name!r} has one record only, so none were joined. Choose the column "
            "that names the village or the household, and not the person."
        )
        cautions.insert(0, Caution(words))
    return cautions


def is_heaped(sites: Sites) -> Array:
    """Return which sites hold far more records than nearly all others."""
    usual = np.quantile(sites.counts, 0.9, method="lower")
    return (sites.counts >= SMALLEST_HEAP) & (sites.counts > HEAP_FACTOR * usual)


def heaps(sites: Sites) -> list[Caution]:
    """Caution about heaps, as where a geocoder put the addresses that it could not find."""
    heaped = np.flatnonzero(is_heaped(sites))
    if not len(heaped):
        return []
    records = sites.counts[heaped].sum()
    if len(heaped) == 1:
        found = f"{records:,} records lie at 1 location."
        found += " That is far more than any usual location holds."
    else:
        found = f"{records:,} records lie at {len(heaped):,} locations."
        found += " Each of these holds far more than any usual location."
    advice = (
        "A geocoder puts the addresses that it cannot find at the centre of their town or "
        "postcode. If these are such, leave them out, because they hide structure."
    )
    x, y = sites.coords[heaped[sites.counts[heaped].argmax()]]
    private = f"{found} The largest heap lies at ({x:.10g}, {y:.10g}) on the map. {advice}"
    return [Caution(f"{found} {advice}", private=private)]


def near_duplicates(sites: Sites) -> list[Caution]:
    """Caution if many locations come in tight groups."""
    count = len(sites)
    nearest = min(_NEAREST, count // 3)
    if nearest < 2:
        return []
    distances, _ = KDTree(sites.coords).query(sites.coords, nearest + 1)
    has_gap = (distances[:, 2:] >= GAP * distances[:, 1:-1]).any(axis=1)
    # The two of a pair have the same gap, and so count once.
    error = np.sqrt(_GAP_BY_CHANCE * (1 - _GAP_BY_CHANCE) / (count / 2))
    if has_gap.mean() <= _GAP_BY_CHANCE + _STANDARD_ERRORS * error:
        return []
    words = (
        f"{labels.percentage(has_gap.mean())}% of the locations are near-duplicates: they lie in "
        "tight groups, far from the next. If a group is one household or village, with a GPS "
        "reading for each record, what its records share will pass for a field of short range."
    )
    remedy = "If so, name their column as the clusters (cluster=). Each then gets one location."
    if has_gap.mean() > _NEARLY_ALL:
        return [Caution(words, remedy)]
    return [Caution(words, remedy)]
