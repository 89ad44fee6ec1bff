"""What every step shares: results, records, argument checks, limits, notes and batches."""

from .atomic import PathLike, replacing
from .notes import announce, quiet
from .result import Record, Result, build, central, chain_of, data_of, inherited, labelled_bounds
from .tables import cautioned, remarked
