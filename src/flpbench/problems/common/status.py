"""What a branch-and-bound has decided about each site."""

import numpy as np
from numpy.typing import NDArray

CLOSED = -1
FREE = 0
OPEN = 1
Status = NDArray[np.int8]
