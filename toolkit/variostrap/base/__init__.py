"""What every step shares: results, records, argument checks, limits, notes and batches."""

from .atomic import PathLike, replacing
from .cautioned_tables import cautioned, remarked
from .notes import Kind, Note, Reader, Refusal, Remedy, Severity, announce, quiet, told
from .result import (
    Record,
    Result,
    build,
    central,
    chain_of,
    data_of,
    inherited,
    labelled_bounds,
    notes_of,
    shared_notes,
)
