"""A system's rates as the terms of a Volterra certificate, whose weights are still to be found."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

import sympy

from epidyn._algebra.budget import GaveUp
from epidyn._model.expressions import ONE, Expr, symbol
from epidyn._model.transfers import Transfer, find_transfers
from epidyn._proof.checker.flows import Term
from epidyn._proof.checker.system import System, compartment_of, starred
from epidyn._proof.checker.volterra import Volterra
from epidyn._proof.settings import Setting


def _by_quantity(system: System, shape: Expr) -> dict[Expr, Expr]:
    """A product as one function of each present or past value."""
    functions: dict[Expr, Expr] = defaultdict(lambda: ONE)
    for factor in sympy.Mul.make_args(shape) if shape != ONE else ():
        if len(held := system.states_in(factor)) != 1:
            raise GaveUp("a rate is not a product of functions of single compartments")
        functions[held.pop()] *= factor
    return functions


def _factors(functions: Mapping[Expr, Expr]) -> tuple[Expr, ...]:
    factors: list[Expr] = []
    for quantity, function in functions.items():
        base, power = function.as_base_exp()
        factors += [quantity] * int(power) if base == quantity and power.is_Integer and power > 0 else [function]
    return tuple(factors)


def _transfers(setting: Setting, system: System, names: Iterable[str]) -> list[Transfer]:
    rates = {name: system.rates[name] for name in names}
    return find_transfers(rates, map(symbol, system.rates), setting.number)


def _rooms(system: System, infected: tuple[str, ...]) -> dict[str, str]:
    """Where everyone is either susceptible or infected, as in SIS, only the infected get a term."""
    pairs = [sorted(total.members, key=infected.__contains__) for total in system.totals if len(total.members) == 2]
    rooms = {second: first for first, second in pairs if second in infected and first not in infected}
    return rooms if {*rooms, *rooms.values()} == system.rates.keys() else {}


def as_terms(setting: Setting, system: System, infected: tuple[str, ...]) -> Volterra:
    rooms, terms = _rooms(system, infected), list[Term]()
    names = [name for name in system.rates if name not in rooms.values()]
    for each in _transfers(setting, system, names):
        functions, room = _by_quantity(system, each.shape), rooms.get(each.target or "")
        if room and not functions.pop(symbol(room), None):
            room = None
        terms.append(Term(each.source, each.target, each.coefficient, _factors(functions), _flow(len(terms)), room))
    return Volterra(tuple(terms), dict.fromkeys(names, ONE))


def _flow(number: int) -> Expr:
    return symbol(f"flow {number}")


def _scales(system: System, contacts: Iterable[Transfer], infected: tuple[str, ...]) -> dict[str, Expr]:
    """For each susceptible compartment in which an incidence is not linear, f(S, I*)."""
    curved = [(each.source, each.shape) for each in contacts if each.source and _is_curved(each.shape, each.source)]
    scales = {name: _split(system, shape, name)[0] for name, shape in curved if name not in infected}
    if not scales:
        raise GaveUp("every incidence is linear in the susceptible")
    return scales


def with_integrals(setting: Setting, system: System, infected: tuple[str, ...]) -> Volterra:
    """Each incidence f(S, I) as f(S, I*) times a factor in I, and all else that S gains and loses as one inflow."""
    transfers = _transfers(setting, system, system.rates)
    contacts = [each for each in transfers if len(system.names_in(each.shape)) > 1]
    scales = _scales(system, contacts, infected)
    terms: list[Term] = []
    inflows: dict[str, Expr] = dict.fromkeys(scales, sympy.S.Zero)
    drivers: dict[Expr, Expr] = {}
    for each in transfers:
        hosts = system.names_in(each.shape).intersection(scales) or {each.target or ""}.intersection(scales)
        if hosts and each in contacts:
            scale, response, driver = _split(system, each.shape, hosts.pop())
            if len(system.states_in(response)) > 1:
                drivers[response] = driver
            terms.append(Term(each.source, each.target, each.coefficient, (scale, response), _flow(len(terms))))
        elif hosts and None in (each.source, each.target):
            inflows[hosts.pop()] += each.rate if each.target else -each.rate
        else:
            factors = _factors(_by_quantity(system, each.shape))
            terms.append(Term(each.source, each.target, each.coefficient, factors, _flow(len(terms))))
    for name, inflow in inflows.items():
        terms.append(Term(None, name, inflow, (), _flow(len(terms))))
    return Volterra(tuple(terms), dict.fromkeys(system.rates, ONE), scales, drivers)


def _is_curved(shape: Expr, host: str) -> bool:
    return bool((shape / symbol(host)).has(symbol(host)))


def _split(system: System, shape: Expr, host: str) -> tuple[Expr, Expr, Expr]:
    """The function of the susceptible, that of the infectious, and the infectious value itself."""
    others = [q for q in system.states_in(shape) if compartment_of(q) != host]
    if len(others) != 1 or len(system.states_in(shape)) != 2:
        raise GaveUp("an incidence holds more than two compartments")
    if all(len(system.states_in(factor)) == 1 for factor in sympy.Mul.make_args(shape)):
        response = _by_quantity(system, shape)[others[0]]
        return shape / response, response, others[0]
    scale = shape.xreplace({others[0]: starred(compartment_of(others[0]))})
    return scale, shape / scale, others[0]
