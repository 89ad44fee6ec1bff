"""Limits on the size of a problem. Each is checked before the memory is allocated."""

from ..cautions import InputError

FILE_BYTES = 300_000_000  # also once it is unpacked
ROWS = 2_000_000  # of a table in a file
CELLS = 30_000_000  # of such a table
DESIGN = 15_000_000  # a regression's rows times its coefficients
R_OBJECTS = 5_000_000  # in an R file; each text counts, and an sf point has three
POINTS = 250_000
BINS = 500
PAIRS = 1_000_000_000  # streamed through a variogram in chunks
HELD_PAIRS = 50_000_000  # held in memory, to analyse many sets of values
REPLICATES = 1_000_000
STORED_VALUES = 100_000_000  # replicates times bins
COMPARED_FITS = 400
GROUPS = 30  # in a contrast
STUDY_RUNS = 500_000  # over all scenarios
DENSE_POINTS = 15_000
GLS_POINTS = 5_000
GLS_BINS = 50
REML_BOOTSTRAP_POINTS = 50_000
FEWEST_RECORDS = 5  # behind any mean that is shared without the data


class TooLarge(InputError):
    """A file or a table is past a limit."""


def check_table(rows: int, columns: int = 1) -> None:
    """Refuse a table that is too large to read."""
    if rows > ROWS or rows * columns > CELLS:
        raise TooLarge(
            f"It has more than the limit of {ROWS:,} rows or {CELLS:,} cells. Export only the rows "
            f"and columns that you need: a sample can have {POINTS:,} points."
        )


def most_rows(columns: int) -> int:
    """Return how many rows a table of this width may have."""
    return min(ROWS, CELLS // max(columns, 1))


def check_points(count: int) -> None:
    """Refuse a sample that is too large."""
    if count > POINTS:
        raise TooLarge(
            f"There are more points than the limit of {POINTS:,}. Analyse a region at a time, or a "
            "random subset."
        )


def check_bytes(size: int) -> None:
    """Refuse a file that is too large."""
    if size > FILE_BYTES:
        raise TooLarge(
            f"Its content is larger than the limit of {FILE_BYTES // 10**6} MB. Export only the "
            "rows and columns that you need."
        )


def most_replicates(bins: int) -> int:
    """Return how many replicates or permutations of a variogram may be asked for."""
    return min(REPLICATES, STORED_VALUES // bins)
