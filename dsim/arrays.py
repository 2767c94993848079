"""Names for the array types that the layers hand each other."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]
Mask = NDArray[np.bool_]
Integers = NDArray[np.integer]
