"""Other ways to write the same model.

Each function of `RESPELLINGS` takes a model without `at` lines or a history, and a `random.Random`. It returns a
`Respelt`, or None where it does not apply. The result is always read from text, as a user's would be.
"""

from dataclasses import dataclass, field, replace

import sympy

import epidyn
from epidyn._model.expressions import Past, nodes, symbol
from epidyn._model.flows import flows_of
from epidyn._model.statements import Condition, Definition, Parameter


@dataclass
class Respelt:
    model: epidyn.Model
    names: dict = field(default_factory=dict)
    """The new name of each compartment or parameter that has one."""
    units: dict = field(default_factory=dict)
    """For a compartment, its old value divided by its new."""
    dropped: str | None = None

    def name(self, old):
        return self.names.get(old, old)

    def state(self, old):
        """A state of the original, as this model has it."""
        return {self.name(name): value / self.units.get(name, 1) for name, value in old.items() if name != self.dropped}


def _read(model):
    return epidyn.parse(replace(model, claims=(), observations=(), free=(), counts=(), data=None).to_text())


def _with_rates(model, rates, starts=None, **changes):
    """With these equations, named expressions written out. A compartment that has none is left out."""
    starts = starts or {name: model.equations.initial_values()[f"{name}(0)"] for name in rates}
    compartments = [
        replace(each, equation=rates[each.name], initial=starts[each.name], range=None)
        for each in model.compartments
        if each.name in rates
    ]
    order = None if model.order is None else model.equations.expand(model.order)
    plain = {"compartments": tuple(compartments), "flows": (), "definitions": (), "order": order}
    return replace(model, **plain | changes)


def _each_rate(model, change):
    """With each if, min, max and past value kept whole."""

    def changed(rate):
        whole = (Past, sympy.Piecewise, sympy.Min, sympy.Max)
        hidden = {node: sympy.Dummy() for node in nodes([rate]) if isinstance(node, whole)}
        return change(rate.xreplace(hidden)).xreplace({dummy: node for node, dummy in hidden.items()})

    return Respelt(_read(_with_rates(model, {name: changed(rate) for name, rate in model.equations.rates.items()})))


def expand(model, _):
    return _each_rate(model, sympy.expand)


def factor(model, _):
    """Each rate over one denominator."""
    return _each_rate(model, sympy.factor)


def gather(model, rng):
    """With the terms of each compartment in a bracket: (beta*S/N - gamma - mu)*I."""
    states = list(map(symbol, rng.sample(model.names, len(model.names))))
    return _each_rate(model, lambda rate: sympy.collect(sympy.expand_mul(rate, deep=False), states))


def name_a_part(model, rng):
    rates, definitions = dict(model.equations.rates), []
    for number in range(3):
        parts = [node for node in nodes(rates.values()) if (node.is_Add or node.is_Mul) and node.free_symbols]
        part, name = rng.choice(parts or [None]), f"part{number}"
        if part is not None:
            rates = {compartment: rate.xreplace({part: symbol(name)}) for compartment, rate in rates.items()}
            definitions.append(Definition(name, part))
    return Respelt(_read(_with_rates(model, rates, definitions=tuple(definitions))))


def reorder(model, rng):
    lines = _read(model).to_text().splitlines()
    return Respelt(epidyn.parse("\n".join(rng.sample(lines, len(lines)))))


def _substituted_region(model, replacements):
    sides = ((model.equations.expand(each.low), model.equations.expand(each.high)) for each in model.region)
    return tuple(Condition(low.xreplace(replacements), high.xreplace(replacements)) for low, high in sides)


def rename(model, rng):
    """Names that say nothing, in another alphabetical order."""
    old = [*model.names, *model.values]
    names = {name: f"z{number}" for number, name in enumerate(rng.sample(old, len(old)))}
    new = {symbol(name): symbol(names[name]) for name in old}
    starts = model.equations.initial_values()
    new |= {symbol(name): value.xreplace(new) for name, value in starts.items()}
    plain = _with_rates(model, model.equations.rates)
    compartments = [
        replace(each, name=names[each.name], initial=each.initial.xreplace(new), equation=each.equation.xreplace(new))
        for each in plain.compartments
    ]
    renamed = replace(
        plain,
        compartments=tuple(compartments),
        parameters=tuple(replace(each, name=names[each.name]) for each in model.parameters),
        order=None if plain.order is None else plain.order.xreplace(new),
        infected=model.infected and tuple(map(names.get, model.infected)),
        region=_substituted_region(model, new),
    )
    return Respelt(_read(renamed), names)


def _in_units(model, unit, **changes):
    scaled = {symbol(name): unit * symbol(name) for name in model.names}
    scaled |= {node: unit * node for node in nodes(model.equations.rates.values()) if isinstance(node, Past)}
    starts = model.equations.initial_values()
    scaled |= {symbol(name): value for name, value in starts.items()}
    rates = {
        name: sympy.Add(*(term / unit for term in sympy.Add.make_args(rate.xreplace(scaled))))
        for name, rate in model.equations.rates.items()
    }
    starts = {name: starts[f"{name}(0)"] / unit for name in model.names}
    return _read(_with_rates(model, rates, starts, region=_substituted_region(model, scaled), **changes))


def rescale(model, rng):
    """Counted in other units, such as thousands."""
    unit = rng.choice([sympy.Integer(1000), sympy.Rational(1, 8)])
    return Respelt(_in_units(model, unit), units=dict.fromkeys(model.names, float(unit)))


def _constant_total(model):
    """The total, if the equations keep it at its initial value."""
    starts = model.equations.initial_values()
    total = sympy.Add(*starts.values())
    change = sympy.Add(*model.equations.rates.values()).xreplace({symbol(n): value for n, value in starts.items()})
    rest = total - sympy.Add(*map(symbol, model.names[1:]))
    return total if sympy.cancel(change.xreplace({symbol(model.names[0]): rest})) == 0 else None


def proportions(model, _):
    """As shares of a constant total, which becomes a parameter."""
    if model.equations.lags or (total := _constant_total(model)) is None or not total.is_number:
        return None
    parameters = (*model.parameters, Parameter("everyone", total))
    shares = _in_units(model, symbol("everyone"), parameters=parameters)
    return Respelt(shares, units=dict.fromkeys(model.names, float(total)))


def reduce_through_the_total(model, _):
    """Without the largest compartment, which is a constant total less the others."""
    if model.equations.lags or (total := _constant_total(model)) is None:
        return None
    first = max(model.names, key=lambda name: model.equations.constant_values()[f"{name}(0)"])
    others = [name for name in model.names if name != first]
    rest = {symbol(first): total - sympy.Add(*map(symbol, others))}
    rest |= {symbol(name): value for name, value in model.equations.initial_values().items()}
    rates = {name: model.equations.rates[name].xreplace(rest) for name in others}
    return Respelt(_read(_with_rates(model, rates, region=_substituted_region(model, rest))), dropped=first)


def swap_flows_and_equations(model, _):
    if model.flows:
        return Respelt(_read(_with_rates(model, model.equations.rates)))
    compartments = tuple(replace(each, equation=None) for each in model.compartments)
    return Respelt(_read(replace(model, compartments=compartments, flows=tuple(flows_of(model)))))


RESPELLINGS = [
    expand,
    factor,
    gather,
    name_a_part,
    reorder,
    rename,
    rescale,
    proportions,
    reduce_through_the_total,
    swap_flows_and_equations,
]
