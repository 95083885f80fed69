"""A workbench for compartmental epidemic models.

The names in `__all__` are the public interface. Each is imported on first use, so that
`epidyn --help` does not wait for SymPy.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from epidyn._analysis.analyze import Analysis, analyze
    from epidyn._analysis.portrait import Portrait, portrait
    from epidyn._bifurcation.bifurcation import Bifurcation, bifurcation
    from epidyn._catalog import load, models
    from epidyn._claims.check import Checks, check
    from epidyn._commands.convert import Conversion, convert
    from epidyn._commands.report import Report, report
    from epidyn._commands.reproduce import Reproduction, reproduce
    from epidyn._commands.show import show
    from epidyn._data.series import Data, data
    from epidyn._errors import ComputationError, EpidynError, InputError
    from epidyn._fitting.fit import Fit, fit
    from epidyn._language.reader import parse
    from epidyn._model.model import Model
    from epidyn._proof.prove import Proofs, prove
    from epidyn._scenarios.compare import Comparison, compare
    from epidyn._scenarios.sweep import Sweep, sweep
    from epidyn._sensitivity.sensitivity import Sensitivity, sensitivity
    from epidyn._solve.ensemble import Ensemble, simulate_many
    from epidyn._solve.simulation import Simulation, simulate

_HOMES = {
    "_analysis.analyze": ("Analysis", "analyze"),
    "_bifurcation.bifurcation": ("Bifurcation", "bifurcation"),
    "_analysis.portrait": ("Portrait", "portrait"),
    "_catalog": ("load", "models"),
    "_claims.check": ("Checks", "check"),
    "_commands.convert": ("Conversion", "convert"),
    "_commands.report": ("Report", "report"),
    "_commands.reproduce": ("Reproduction", "reproduce"),
    "_commands.show": ("show",),
    "_data.series": ("Data", "data"),
    "_errors": ("ComputationError", "EpidynError", "InputError"),
    "_language.reader": ("parse",),
    "_model.model": ("Model",),
    "_proof.prove": ("Proofs", "prove"),
    "_solve.ensemble": ("Ensemble", "simulate_many"),
    "_solve.simulation": ("Simulation", "simulate"),
    "_scenarios.compare": ("Comparison", "compare"),
    "_fitting.fit": ("Fit", "fit"),
    "_sensitivity.sensitivity": ("Sensitivity", "sensitivity"),
    "_scenarios.sweep": ("Sweep", "sweep"),
}

__all__ = [
    "Analysis",
    "Bifurcation",
    "Checks",
    "Comparison",
    "ComputationError",
    "Conversion",
    "Data",
    "Ensemble",
    "EpidynError",
    "Fit",
    "InputError",
    "Model",
    "Portrait",
    "Proofs",
    "Report",
    "Reproduction",
    "Sensitivity",
    "Simulation",
    "Sweep",
    "analyze",
    "bifurcation",
    "check",
    "compare",
    "convert",
    "data",
    "fit",
    "load",
    "models",
    "parse",
    "portrait",
    "prove",
    "report",
    "reproduce",
    "sensitivity",
    "show",
    "simulate",
    "simulate_many",
    "sweep",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"epidyn.{home}"), name)
    raise AttributeError(f"module 'epidyn' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
