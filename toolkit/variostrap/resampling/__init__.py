"""From a fit to its replicates, and from those to its uncertainty. Start with `steps`."""

from .bootstrap import Bootstrap, rerun
from .filters import CheckFilter, Filter, QuantileFilter, Rule, Threshold
from .problem import DENSE_UP_TO, Drawing
from .selection import Selection
from .stream import Stream
from .until_enough import Workers
