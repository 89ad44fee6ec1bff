"""Arrays in, arrays out. Nothing here knows about labels, files or displays."""

from .arrays import Array, Floats
from .fitters import Fitter
from .lags import Lags, spatial_order
from .least_squares import OK, STATUSES, Solution
from .models import BASIC, MODELS, PARAMETERS, Model
from .replicates import BATCH, Draws
from .structure_test import Evidence
from .threads import single_blas_thread
