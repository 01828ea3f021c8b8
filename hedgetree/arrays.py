"""Short names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
# For compiled code, which checks a signed index for being negative at each use.
Indices = NDArray[np.uint32]
Bools = NDArray[np.bool_]
