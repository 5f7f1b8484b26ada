"""Names for the kinds of array that pass between packages."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

# A float where a quantity is the same everywhere, else an Array. The two broadcast together in
# ways that NumPy's stubs cannot follow, hence Any.
Values: TypeAlias = Any

# A table: columns of one length, by name.
Columns: TypeAlias = dict[str, NDArray[Any]]
