"""From a fit to its replicates, and from those to its uncertainty."""

from .bootstrap import Bootstrap, rerun
from .filters import KINDS, CheckFilter, Filter, QuantileFilter, Rule
from .selection import Selection
from .stream import DENSE_UP_TO, Drawing, Stream
