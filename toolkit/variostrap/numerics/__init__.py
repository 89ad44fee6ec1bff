"""Arrays in, arrays out. Nothing here knows about labels, files or displays.

Throughout, ``theta`` is an array whose last axis is (nugget, partial sill, phi), and ``coords``
has the shape (points, 2), or (points, 3) across a continent.
"""

from .arrays import LOWER, UPPER, Array, Floats
from .draws import BATCH, Draws
from .lags import Lags
from .least_squares import OK, STATUSES, Fitter, Solution
from .models import BASIC, MODELS, PARAMETERS, Model
from .points import spatial_order
from .threads import single_blas_thread
