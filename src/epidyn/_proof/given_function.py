"""A user's own Lyapunov function, put to the arguments that `prove` uses for its own."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from epidyn._algebra.budget import GaveUp
from epidyn._model.expressions import ONE, Expr, symbol
from epidyn._proof.checker.bounds import first_bounds
from epidyn._proof.checker.polynomials import Rejected, require
from epidyn._proof.checker.squares import check_given_function, exact_chart
from epidyn._proof.checker.system import System, Values
from epidyn._proof.checker.volterra import check_never_grows
from epidyn._proof.search.semidefinite import Unknowns
from epidyn._proof.search.squares import MOST_COMPARTMENTS, denominators, problem_of
from epidyn._proof.search.terms import as_terms
from epidyn._proof.settings import Setting


def never_grows(setting: Setting, system: System, function: Expr, equilibrium: Values) -> str | None:
    """The reason why it does not grow in the system's region, if one is found. The `equilibrium` must be exact."""
    system = system.part(system.ancestors(system.names_in(function)))
    if system.names_in(function) and equilibrium.keys() >= system.rates.keys():
        for argument in (_as_volterra, _by_means, _by_squares):
            with contextlib.suppress(Rejected, GaveUp):
                return argument(setting, system, function, equilibrium)
    return None


def _as_volterra(setting: Setting, system: System, function: Expr, equilibrium: Values) -> str:
    weights = {}
    for name in system.rates:
        own = symbol(name)
        gradient = function.diff(own)
        weights[name] = gradient.xreplace({own: 2 * equilibrium[name]}) * 2
        is_term = system.is_constant(weights[name]) and system.signs.is_zero(
            gradient - weights[name] * (1 - equilibrium[name] / own)
        )
        require(is_term and system.signs.is_nonnegative(weights[name]), "it is not Volterra's function")
    check_never_grows(system, replace(as_terms(setting, system, ()), weights=weights), equilibrium)
    return "by the inequality of means"


def _by_means(setting: Setting, system: System, function: Expr, equilibrium: Values) -> str:
    monomial, curved = denominators(system, exact_chart(system, equilibrium), [system.change_of(function)])
    check_given_function(system, function, equilibrium, monomial * curved, ())
    return "by the inequality of means"


def _by_squares(setting: Setting, system: System, function: Expr, equilibrium: Values) -> str:
    require(len(system.rates) <= MOST_COMPARTMENTS, "the model has too many compartments")
    chart, bounds = exact_chart(system, equilibrium), first_bounds(system).bounds
    reach = [setting.number(bounds.get(name, ONE)) for name in chart.names]
    for problem in problem_of(system, chart, [function], reach, Unknowns((), [0])).degrees():
        if solved := problem.solved():
            (theta,), pieces = solved
            with contextlib.suppress(Rejected):
                require(theta > 0, "the factor is not positive")
                check_given_function(system, theta * function, equilibrium, problem.multiplier, pieces)
                return "as a sum of squares and means"
    raise GaveUp("no sum of squares was found")
