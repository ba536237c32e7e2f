"""The worlds of other programs, and their units."""

import numpy as np

REVERSED = np.ix_([2, 1, 0, 3], [2, 1, 0, 3])  # of a 4 × 4 matrix, between (x, y, z) and (z, y, x)
FROM_LPS = np.diag(
    [1.0, -1.0, -1.0, 1.0]
)  # on (z, y, x, 1); ITK's and DICOM's x and y run against ours

MILLIMETRES = {"meter": 1e3, "m": 1e3, "cm": 10.0, "mm": 1.0, "inch": 25.4, "nm": 1e-6}
MILLIMETRES |= dict.fromkeys(("micron", "microns", "um", "µm", "μm", "\\u00B5m"), 1e-3)
