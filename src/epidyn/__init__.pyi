from ._analysis.analyze import Analysis, analyze
from ._analysis.portrait import Portrait, portrait
from ._bifurcation.bifurcation import bifurcation
from ._bifurcation.result import Bifurcation
from ._catalog import load, models
from ._chance.result import StochasticRuns
from ._chance.stochastic import stochastic
from ._claims.check import Checks, check
from ._commands.convert import Conversion, convert
from ._commands.report import Report, report
from ._commands.reproduce import Reproduction, reproduce
from ._commands.show import show
from ._control.control import OptimalControl, control
from ._data.series import Data, data
from ._errors import ComputationError, EpidynError, InputError
from ._explore.explore import explore
from ._fitting.fit import fit
from ._fitting.result import Fit
from ._fitting.structure.identify import Identifiability, identify
from ._language.reader import parse
from ._measures.simulate import simulate
from ._model.model import Model
from ._proof.prove import Proofs, prove
from ._scenarios.compare import Comparison, compare
from ._scenarios.sweep import Sweep, sweep
from ._sensitivity.sensitivity import Sensitivity, sensitivity
from ._solve.ensemble import Ensemble, simulate_many
from ._solve.simulation import Simulation

__version__: str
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
    "Identifiability",
    "InputError",
    "Model",
    "OptimalControl",
    "Portrait",
    "Proofs",
    "Report",
    "Reproduction",
    "Sensitivity",
    "Simulation",
    "StochasticRuns",
    "Sweep",
    "analyze",
    "bifurcation",
    "check",
    "compare",
    "control",
    "convert",
    "data",
    "explore",
    "fit",
    "identify",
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
    "stochastic",
    "sweep",
]
