"""Names for the array types in signatures."""

from typing import TYPE_CHECKING

import numpy as np

# An engine's own interpreter may have a NumPy that is older than `NDArray`.
if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats = NDArray[np.floating]
    Ints = NDArray[np.int64]
    Mask = NDArray[np.bool_]
else:
    Floats = Ints = Mask = np.ndarray
