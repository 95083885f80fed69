"""What is believed of a value before the data."""

from __future__ import annotations

from dataclasses import dataclass

from epidyn._model.expressions import Expr
from epidyn._model.statements import Statement

ARGUMENTS = {
    "normal": ("mean", "sd"),
    "uniform": ("low", "high"),
    "beta": ("a", "b"),
    "exponential": ("rate",),
    "gamma": ("shape", "rate"),
    "lognormal": ("mean of the log", "sd of the log"),
}
OF_THE_NOISE = ("dispersion", "sd", "correlation")


@dataclass(frozen=True)
class Prior(Statement):
    name: str
    """An input, or a number of the noise such as dispersion(I)."""
    distribution: str
    arguments: tuple[Expr, ...]

    @property
    def is_of_the_noise(self) -> bool:
        return self.name.endswith(")") and not self.name.endswith("(0)")
