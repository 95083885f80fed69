"""The polynomial whose positive roots are the squared frequencies at which one lag can put a root on the axis."""

from __future__ import annotations

from typing import Any

import flint
import numpy as np

from epidyn._algebra.ring import rational
from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr
from epidyn._stability.local import Block

_LARGEST_BLOCK = 16
_ROUNDING = 1e-13


def frequency_polynomial(block: Block, lag: Expr) -> tuple[float, ...] | None:
    """|P(iω)|² - |Q(iω)|² in ω², highest power first, where the characteristic equation is P + Q exp(-λτ) = 0.

    None where it has another form.
    """
    system = block.system
    others = [key for key in system.lagged if key != lag and system.lags[key]]
    if lag not in system.lagged or others or system.order != 1 or len(system.names) > _LARGEST_BLOCK:
        return None
    if np.linalg.matrix_rank(system.lagged[lag]) > 1:
        return None
    present = sum((matrix for key, matrix in system.lagged.items() if key != lag), system.present)
    p = _exact(present).charpoly()
    q = (_exact(present) + _exact(system.lagged[lag])).charpoly() - p
    first, second = _squared_modulus(p), _squared_modulus(q)
    found = [
        0.0 if abs(float(first[k] - second[k])) <= _ROUNDING * abs(float(first[k])) else float(first[k] - second[k])
        for k in range(first.degree() + 1)
    ]
    return tuple(found[block.neutral :][::-1])


def has_positive_root(coefficients: tuple[float, ...]) -> bool:
    """Each root is enclosed rigorously; one whose enclosure touches the positive axis counts."""
    roots = flint.fmpq_poly([rational(value) for value in np.trim_zeros(coefficients[::-1])]).complex_roots()
    return any(root.imag.contains(0) and not root.real < 0 for root, _ in roots)


def _exact(matrix: Array) -> Any:
    return flint.fmpq_mat([[rational(float(entry)) for entry in row] for row in matrix])


def _squared_modulus(poly: Any) -> Any:
    mirrored = flint.fmpq_poly([c * (-1) ** k for k, c in enumerate(poly.coeffs())])
    return flint.fmpq_poly([c * (-1) ** k for k, c in enumerate((poly * mirrored).coeffs()[::2])])
