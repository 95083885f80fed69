"""What a model must be like for stochastic runs, and how to mend one that is not."""

from __future__ import annotations

import logging
import math
from numbers import Integral

from epidyn._chance.process import Method
from epidyn._errors import InputError, listing, suggestion
from epidyn._model.expressions import Past, initial_name, nodes
from epidyn._model.model import Model
from epidyn._model.notices import order_value
from epidyn._model.validity import placed_expressions

MOST_RUNS = 10_000_000
MOST_CELLS = 400_000
_MOST_EVENTS_OF_A_RUN, _MOST_EVENTS, _MANY_EVENTS = 1e9, 1e11, 2e9
_LARGEST_COUNT = 2.0**52
_FASTER = "Use --method leap, which makes many events at a time."


def method_for(model: Model, name: str | None) -> Method:
    if name is None:
        return Method.DIFFUSION if model.wiener else Method.EXACT
    if name not in list(Method):
        raise InputError(f"'{name}' is not a method.", suggestion(str(name), Method, f"They are {listing(Method)}."))
    return Method(name)


def require_options(method: Method, runs: int, step: float | None, major: int | None, seed: int) -> None:
    if not (isinstance(runs, Integral) and 1 <= runs <= MOST_RUNS):
        raise InputError(f"The number of runs is {runs}.", f"Use a whole number from 1 to {MOST_RUNS:,}.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"The seed is {seed}.", "Use a whole number, 0 or more.")
    if major is not None and not major >= 1:
        raise InputError(f"A major outbreak cannot begin at {major} infections.", "Use 1 or more.")
    if step is not None and method == Method.EXACT:
        raise InputError("An exact run has no step.", "Drop --step, or use --method leap or diffusion.")
    if step is not None and not 0 < step < math.inf:
        raise InputError(f"The step is {step:g}.", "Use a positive number.")


def require_size(cells: int) -> None:
    if cells > MOST_CELLS:
        message = f"That is {cells:,} values of each run, more than the limit of {MOST_CELLS:,}."
        raise InputError(message, "Ask for fewer output times, with --every or --at.")


def refuse_memory(model: Model) -> None:
    if order_value(model) < 1:
        hint = "Its jumps would have to remember the past. Set the order to 1 for the ordinary model."
        raise InputError("'stochastic' cannot run a model with a Caputo order.", hint, model.order_place)
    for expression, place in placed_expressions(model):
        if any(isinstance(node, Past) for node in nodes([expression])):
            hint = "Write the delay as a chain of compartments, each left at the rate n/tau."
            raise InputError("'stochastic' cannot run a model with a lag.", hint, place)


def counted_start(model: Model, method: Method) -> list[float]:
    """The initial values as numbers of members."""
    values = model.equations.constant_values()
    starts = {each: values[initial_name(each.name)] for each in model.compartments}
    broken = [each for each, value in starts.items() if abs(value - round(value)) > 1e-12 * max(abs(value), 1)]
    if broken and max(starts.values()) <= 1:
        raise InputError(
            "The model seems to be in proportions, and a stochastic run counts members.",
            "Choose a population, as in N = 1000. Multiply each initial value and each constant inflow by it, and "
            "divide each product of two compartments by it: beta*S*I becomes beta*S*I/N. For noise on a rate instead, "
            "add a 'wiener:' line.",
            broken[0].place,
        )
    for each, value in starts.items():
        if not 0 <= value <= _LARGEST_COUNT:
            hint = f"A number of members lies between 0 and {_LARGEST_COUNT:.1e}."
            raise InputError(f"{initial_name(each.name)} is {value:g}.", hint, each.place)
    if method == Method.DIFFUSION:
        return list(starts.values())
    if broken:
        settings = " ".join(f"--set '{initial_name(each.name)}={round(starts[each])}'" for each in broken[:6])
        named = listing((f"{initial_name(each.name)} is {starts[each]:.10g}" for each in broken), 6)
        hint = f"Round in the file, or with {settings}. --method diffusion takes any numbers."
        raise InputError(f"{named}, but a stochastic run counts whole members.", hint, broken[0].place)
    return [float(round(value)) for value in starts.values()]


def require_few_events(events: float, runs: int) -> None:
    """`events` are those of one exact run, as the deterministic run foretells them."""
    if events > _MOST_EVENTS_OF_A_RUN:
        raise InputError(f"Each exact run would need about {_billions(events)} events.", _FASTER)
    message = f"The {runs:,} exact runs would need about {_billions(events * runs)} events."
    if events * runs > _MOST_EVENTS:
        raise InputError(message, f"{_FASTER} Or ask for fewer --runs.")
    if events * runs > _MANY_EVENTS:
        logging.getLogger("epidyn").warning(f"{message.replace('would ', '')} --method leap would be much faster.")


def _billions(count: float) -> str:
    return f"{float(f'{count / 1e9:.2g}'):,g} billion"
