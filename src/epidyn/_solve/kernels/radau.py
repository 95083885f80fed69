"""The Radau IIA method with five stages (order 9), worked out from its nodes.

In the eigenvectors of the inverse Butcher matrix the stages decouple into one real system and two conjugate
pairs. Only one of each pair is kept; its partner's part is the factor 2 in the matrices that lead back.
"""

import numpy as np
from numpy.polynomial import legendre

from epidyn._solve.kernels.marks import constant

STAGES = 5
# The roots are real, but from NumPy 2.5 on they come as complex numbers.
_roots = np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real)
NODES = constant(np.append((_roots[:-1] + 1) / 2, 1.0))

_powers = np.arange(1, STAGES + 1)
_values = NODES[:, None] ** _powers
_slopes = _powers * NODES[:, None] ** (_powers - 1)
BUTCHER = _values @ np.linalg.inv(_slopes)

_eigenvalues, _vectors = np.linalg.eig(np.linalg.inv(BUTCHER))
_kept = np.argsort(_eigenvalues.imag)[STAGES // 2 :]
_copies = np.where(np.arange(len(_kept)) == 0, 1.0, 2.0)

SHIFTS = constant(_eigenvalues[_kept])
"""The real eigenvalue first."""
TO_MODES = constant(np.linalg.inv(_vectors)[_kept])
FROM_MODES = constant(_vectors[:, _kept] * _copies)
CONSTANT = constant(TO_MODES.sum(axis=1))
"""The modes of a quantity that is 1 at every stage."""

TO_CURVE = constant(np.linalg.inv(_values))
"""From the stages' increments to the coefficients of θ, θ², … of the collocation polynomial."""

CHECKS = constant([0.0, (NODES[1] + NODES[2]) / 2])
"""Where the defect is sampled. At the start it sees an early switch; inside the widest gap between nodes it
sees the interpolation error of a stiff component, which vanishes at the start."""
AT_CHECKS = constant(
    np.vander(CHECKS, STAGES, increasing=True) @ np.linalg.inv(np.vander(NODES, increasing=True)) @ FROM_MODES
)
"""From modes to the value, at each check, of the polynomial through the stages alone."""

ALL_NODES = constant(np.concatenate([NODES, CHECKS]))
