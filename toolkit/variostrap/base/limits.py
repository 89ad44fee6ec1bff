"""Limits on the size of a problem. Each is checked before the memory is allocated."""

FILE_BYTES = 300_000_000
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


def most_replicates(bins: int) -> int:
    """Return how many replicates or permutations of a variogram may be asked for."""
    return min(REPLICATES, STORED_VALUES // bins)
