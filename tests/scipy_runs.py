"""A model's equations, run by SciPy. Only the reading of the file is epidyn's.

SciPy has no solver for lags, so the past is kept at Chebyshev points, which makes the equations ordinary. Nor has it
one for a Caputo order, which is run as order 1.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.integrate import LSODA

from epidyn._model.expressions import TIME, Past, nodes, symbol

FOR_EVER = 1e10
# So faint an inflow changes no result, but keeps a deep trough from rounding to nobody.
_TRICKLE = 1e-25
_ENDLESS = 1e20
_MOST_STEPS = 4000
_PAST_POINTS = 10


def _chebyshev_slopes(count):
    """Takes values at count + 1 points, from now back to one unit ago, to the slopes at all but the first."""
    points = (np.cos(np.pi * np.arange(count + 1) / count) - 1) / 2
    weights = np.r_[2, np.ones(count - 1), 2] * (-1) ** np.arange(count + 1)
    matrix = np.outer(weights, 1 / weights) / (points[:, None] - points + np.eye(count + 1))
    return (matrix - np.diag(matrix.sum(axis=1)))[1:]


_SLOPES = _chebyshev_slopes(_PAST_POINTS)


@dataclass
class Run:
    times: np.ndarray
    states: np.ndarray
    """A row for each time."""

    @property
    def end(self):
        return self.states[-1]

    @property
    def is_finite(self):
        return bool((np.abs(self.states) < _ENDLESS).all())

    @property
    def is_whole(self):
        """Otherwise it ran out of steps, as one that oscillates does."""
        return self.times[-1] >= FOR_EVER

    def between(self, low, high):
        """The states in this part of its time."""
        return self.states[(self.times >= low * self.times[-1]) & (self.times <= high * self.times[-1])]


class Equations:
    def __init__(self, model):
        self.names, self.parameters = list(model.names), list(model.values)
        starts = {symbol(name): value for name, value in model.equations.initial_values().items()}
        rates = [model.equations.rates[name].xreplace(starts) for name in self.names]
        pasts = [node for node in nodes(rates) if isinstance(node, Past)]
        stand_ins = {past: sympy.Dummy() for past in pasts}
        self.lagged = [self.names.index(past.args[0].name) for past in pasts]
        values, states = list(map(symbol, self.parameters)), list(map(symbol, self.names))

        def function(arguments, expressions):
            functions = {"Atan": np.arctan, "Gamma": np.vectorize(lambda x: float(sympy.gamma(x)))}
            return sympy.lambdify(arguments, expressions, [functions, "math"], dummify=True, cse=True)

        self.rates = function([TIME, states, list(stand_ins.values()), values], [r.xreplace(stand_ins) for r in rates])
        self.lags = function([values], [past.args[1] for past in pasts])
        self.start = function([values], [starts[symbol(f"{name}(0)")] for name in self.names])
        self.sides = function([values], list(_switches(rates, set(values))))
        """The side on which these values lie of each if, min and max of the parameters."""

    def run(self, values, start, until=FOR_EVER, empty=(), trickle=_TRICKLE):
        """From a constant history. The `empty` get no trickle."""
        size, lags = len(self.names), np.array(self.lags(values), float)
        inflow = np.array([trickle * (name not in empty) for name in self.names])
        speeds = np.divide(1, lags, out=np.zeros(len(lags)), where=lags > 0)[:, None]

        def change(time, y):
            now = np.maximum(y[:size], 0)
            if not self.lagged:
                return inflow + self.rates(time, now, (), values)
            past = np.column_stack([now[self.lagged], y[size:].reshape(len(lags), -1)])
            oldest = np.where(lags > 0, np.maximum(past[:, -1], 0), past[:, 0])
            return np.r_[inflow + self.rates(time, now, oldest, values), (past @ _SLOPES.T * speeds).ravel()]

        whole = np.r_[start, np.repeat(start[self.lagged], _PAST_POINTS)]
        solver = LSODA(change, 0, whole, until, rtol=1e-6, atol=_TRICKLE / 100)
        times, states = [0.0], [start]
        with warnings.catch_warnings(action="ignore"):
            while solver.status == "running" and len(times) < _MOST_STEPS and (np.abs(states[-1]) < _ENDLESS).all():
                solver.step()
                times.append(solver.t)
                states.append(solver.y[:size].copy())
        return Run(np.array(times), np.array(states))


def _switches(rates, parameters):
    for node in nodes(rates):
        if node.free_symbols and node.free_symbols <= parameters:
            if node.is_Relational:
                yield node
            elif isinstance(node, sympy.Min | sympy.Max):
                yield node.args[0] < node.args[1]
