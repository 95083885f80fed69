"""Which values the observations can determine at all."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epidyn._errors import InputError, listing
from epidyn._fitting.structure.combinations import combinations
from epidyn._fitting.structure.rank import RankTest
from epidyn._fitting.structure.series import Untreatable
from epidyn._language.notation import notation_for
from epidyn._language.reader import read_like
from epidyn._language.writer import write
from epidyn._measures.definitions import quantity
from epidyn._model.expressions import Expr, symbol
from epidyn._model.groups.indices import respelled
from epidyn._model.groups.names import members_named
from epidyn._model.groups.written import written_out
from epidyn._model.model import (
    Model,
    completed,
    folder_of,
    input_names,
    output_names,
    require_input,
    require_model,
    require_output,
)
from epidyn._model.statements import grouping_of
from epidyn._results import Fixed, Notice, Result, View


@dataclass(frozen=True, repr=False, eq=False)
class Identifiability(Result):
    """The result of `identify`.

    Attributes
    ----------
    observed : tuple of str
        What is taken to be observed, without noise and at all times.
    identifiable : mapping of str to bool
        For each unknown, whether the observations determine it locally. Two values that can swap both count.
    combinations : tuple of SymPy expression
        Independent functions of the other unknowns that the observations do determine.
    combinations_complete : bool
        Whether every such function follows from these.
    to_fix : int
        How many unknowns must be known from elsewhere, for all the rest to be determined.
    warnings : tuple of Notice
        Each with a `code` and a `message`.
    """

    model: Model
    observed: tuple[str, ...]
    identifiable: Mapping[str, bool]
    combinations: tuple[Expr, ...]
    combinations_complete: bool
    to_fix: int
    warnings: tuple[Notice, ...] = ()

    @staticmethod
    def _view() -> View:
        from epidyn._present.views import identifiability

        return identifiability


def identify(model: Model, observe: Iterable[str] | None = None, free: Iterable[str] | None = None) -> Identifiability:
    """Find which unknowns perfect observations could determine, and which combinations of the others.

    Parameters
    ----------
    model : Model
        An ordinary model without events, lags, tables or switches.
    observe : iterable of str, optional
        Compartments, named expressions, counts, or expressions such as "k*I". By default the model's `observe:` line.
    free : iterable of str, optional
        The unknown parameters and initial values. The rest have the model's values. By default the model's `free:`
        line, or else all of them.

    Returns
    -------
    Identifiability
        The verdict on each unknown. The test is local: it cannot see two rates that swap.

    Raises
    ------
    InputError
        If nothing is observed, or the model holds what the test cannot treat.

    Examples
    --------
    >>> import epidyn
    >>> sis = epidyn.parse("beta = 0.3\\ngamma = 0.1\\nmu = 0.01\\nI(0) = 0.1\\nI' = beta*(1 - I)*I - (gamma + mu)*I")
    >>> found = epidyn.identify(sis, ["I"])
    >>> found.identifiable["beta"], found.combinations
    (True, (gamma + mu,))
    """
    require_model(model, "identify", needs_values=False)
    observed = _listed(observe) or [each.name for each in model.observations]
    if not observed:
        raise InputError("Nothing is observed.", f"Say what is, as in --observe {model.names[-1]}.")
    unknowns, grouping = _listed(free) or list(model.free) or input_names(model), grouping_of(model)
    unknowns = [member for name in unknowns for member in (members_named(grouping, name) if grouping else [name])]
    for name in unknowns:
        require_input(model, name)
    # The test takes each unknown at random.
    model = completed(model, dict.fromkeys(unknowns, 0.5))
    try:
        return _tested(model, observed, [_output(model, text) for text in observed], unknowns)
    except Untreatable as reason:
        hint = "'fit --profile' shows what given data determine, in any model."
        raise InputError(f"The test of identifiability cannot treat this model: {reason}.", hint) from None


def _listed(names: Iterable[str] | None) -> list[str]:
    return list(dict.fromkeys(map(respelled, [names] if isinstance(names, str) else names or ())))


def _output(model: Model, text: str) -> Expr:
    """A count is observed by its rate."""
    if text in output_names(model) or text.isidentifier():
        require_output(model, text)
        return written_out(quantity(model, text))
    name = "observed" + "_" * max(map(len, [*output_names(model), *model.values]))
    try:
        longer = read_like(model, f"{write(model, folder_of(model))}{name} = ({' '.join(text.split())})\n")
    except InputError as error:
        raise InputError(f"--observe '{text}': {error.message}", error.hint) from None
    if name not in output_names(longer):
        raise InputError(f"'{text}' does not change during a run.", "Observe a compartment, or an expression of some.")
    return longer.equations.expand(symbol(name))


def _tested(model: Model, observed: Sequence[str], outputs: Sequence[Expr], unknowns: Sequence[str]) -> Identifiability:
    ordered = sorted(dict.fromkeys(unknowns), key=input_names(model).index)
    test = RankTest(model, outputs, ordered)
    # By rare chance a point has more freedom than is usual, and never less.
    freedoms = [test.freedom()]
    if len(freedoms[0].directions):
        freedoms = sorted([*freedoms, test.freedom()], key=lambda each: len(each.directions))
    count, moves = len(freedoms[0].directions), np.asarray(freedoms[0].directions.any(axis=0))
    found, wanted = combinations(list(map(symbol, ordered)), freedoms, test.freedom)
    verdicts = Fixed((name, not moving) for name, moving in zip(ordered, moves.tolist(), strict=True))
    return Identifiability(model, tuple(observed), verdicts, tuple(found), len(found) == wanted, count)


def cause_of_flatness(model: Model, observed: Sequence[str], unknowns: Sequence[str]) -> Iterator[Notice]:
    """For a fit that leaves some value open. Nothing where the test cannot say."""
    with contextlib.suppress(Untreatable, InputError):
        require_model(model)
        found = _tested(model, observed, [_output(model, name) for name in observed], unknowns)
        if hidden := [name for name, is_known in found.identifiable.items() if not is_known]:
            known = listing(map(notation_for(model), found.combinations))
            only = f" They determine only {known}{'' if found.combinations_complete else ', among others'}." * bool(
                known
            )
            message = f"The cause lies in the model: no data on {listing(observed)} could determine {listing(hidden)}."
            yield Notice("structural", f"{message}{only} Fix {found.to_fix} of them, or observe something else.")
        else:
            message = (
                f"The cause lies in the data: perfect data on {listing(observed)} would determine every free value."
            )
            yield Notice("practical", f"{message} More rows, or less noise, may do so.")
