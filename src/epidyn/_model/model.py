"""The model as the user wrote it."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, wraps
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from epidyn._errors import InputError, listing, suggestion
from epidyn._model.aims import Aims
from epidyn._model.equations import Equations
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import OPEN, Expr, exact, initial_name, names_in, nodes
from epidyn._model.groups import names as members
from epidyn._model.groups.checks import check_numbers, initial_values
from epidyn._model.groups.indices import Family
from epidyn._model.groups.numbers import Data
from epidyn._model.groups.written import parts_of, refuse_large
from epidyn._model.priors import Prior
from epidyn._model.statements import Claim, Condition, Declarations, Observation, Reaction, grouping_of
from epidyn._model.tables import Rows, Table
from epidyn._model.validity import check_values, placed_expressions
from epidyn._results import Notice

DAYS_PER_UNIT = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}

Derived = TypeVar("Derived")


@dataclass(frozen=True, repr=False)
class Model(Declarations):
    """A compartmental model, which cannot be changed. Get one from `epidyn.load` or `epidyn.parse`.

    Attributes
    ----------
    names : tuple of str
        The compartments, in the order of the file.
    values : dict of str to float
        Each parameter's value. One that is left open, as `?`, is NaN.
    title : str
        The text of the `title:` line, or "".
    """

    infected: tuple[str, ...] | None = None
    title: str = ""
    source: str = ""
    until: Expr | None = None
    start: datetime.date | None = None
    unit: str | None = None
    data: str | None = None
    observations: tuple[Observation, ...] = ()
    free: tuple[str, ...] = ()
    claims: tuple[Claim, ...] = ()
    name: str = field(default="model", compare=False)
    path: Path | None = field(default=None, compare=False)
    original: str = field(default="", compare=False)
    region: tuple[Condition, ...] = ()
    table_notices: tuple[Notice, ...] = field(default=(), compare=False)
    aims: Aims | None = None
    period: Expr | None = None
    priors: tuple[Prior, ...] = ()
    origin: float | None = None
    """The number in the data's column of times at which t = 0."""
    wiener: tuple[Family, ...] = ()
    reactions: tuple[Reaction, ...] = field(default=(), compare=False)
    """Those of an SBML file, where some are more than flows."""

    @cached_property
    def equations(self) -> Equations:
        return Equations(self)

    def with_values(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Model:
        """Make a copy with other parameters or initial values.

        Parameters
        ----------
        values : mapping of str to float, optional
            New values by name. An initial value is named as in "I(0)", and a member as in "gamma[adult]". The plain
            name of a grouped value takes one number for all members, or an array with one for each.
        **named : float
            More of them, as keywords.

        Returns
        -------
        Model
            The copy.

        Raises
        ------
        InputError
            If a name is unknown, or a value is not a finite number that the model allows.

        Examples
        --------
        >>> import epidyn
        >>> epidyn.load("sir").with_values({"I(0)": 5}, beta=0.2).values
        {'beta': 0.2, 'gamma': 0.1}
        """
        changes = {}
        for name, value in {**(values or {}), **named}.items():
            require_input(self, name, may_be_family=True)
            is_array = grouping_of(self) and isinstance(value, Iterable) and not isinstance(value, str)
            number = partial(_number, name)
            changes[name] = np.frompyfunc(number, 1, 1)(np.array(value, object)) if is_array else number(value)
        if grouping := grouping_of(self):
            grouping = members.with_values(grouping, changes)
            check_numbers(grouping, self.order, self.order_place)
            return replace(self, **parts_of(grouping))
        changed = replace(self, **_with_inputs(self, changes))
        if not open_values(changed):
            check_values(changed, changed.equations)
        return changed

    def to_text(self) -> str:
        """Write the model in the model language.

        Returns
        -------
        str
            Text that `epidyn.parse` reads back as the same model. For the author's comments too, use `epidyn.show`.

        Examples
        --------
        >>> import epidyn
        >>> model = epidyn.load("sir")
        >>> epidyn.parse(model.to_text()) == model
        True
        """
        from epidyn._language.writer import write

        return write(self)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<Model {self.title or self.name!r}: {listing(self.names)}>"

    def _repr_html_(self) -> str:
        from epidyn._commands.show import show

        return show(self)._repr_html_()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("equations", "_remembered")}


def per_model(derive: Callable[[Model], Derived]) -> Callable[[Model], Derived]:
    """Keep the answer with the model, which cannot change. To hash or compare models would cost as much again."""

    @wraps(derive)
    def remembered(model: Model) -> Derived:
        known: dict[Any, Derived] = vars(model).setdefault("_remembered", {})
        if derive not in known:
            known[derive] = derive(model)
        return known[derive]

    return remembered


def _number(name: str, value: Any) -> Expr:
    try:
        number = exact(value)
    except ValueError:
        raise InputError(f"The value of '{name}' must be a finite number, not {value!r}.") from None
    if not math.isfinite(as_float(number)):
        raise InputError(f"The value of '{name}' is not a finite real number.")
    return number


def folder_of(model: Model) -> Path:
    """Where the files that a model names are looked for."""
    return model.path.parent if model.path else Path()


def data_path(model: Model) -> Path | None:
    return folder_of(model) / model.data if model.data else None


@per_model
def tables_of(model: Model) -> tuple[Rows, ...]:
    if grouping := grouping_of(model):
        expressions = [expression for expression, _ in grouping.expressions()]
    else:
        expressions = [expression for expression, _ in placed_expressions(model)]
        expressions += [each.history for each in model.compartments if each.history is not None]
    expressions += model.aims.expressions() if model.aims else []
    expressions += [function.body for function in model.functions]
    return tuple(dict.fromkeys(node.rows for node in nodes(expressions) if isinstance(node, Table)))


def member_tables_of(model: Model) -> tuple[Data, ...]:
    return grouping.tables if (grouping := grouping_of(model)) else ()


def table_files_of(model: Model) -> list[Path]:
    return [*(rows.path for rows in tables_of(model)), *(data.source.path for data in member_tables_of(model))]


def files_of(model: Model) -> list[Path | None]:
    return [model.path, data_path(model), *table_files_of(model)]


@per_model
def input_values(model: Model) -> dict[str, float]:
    """The value of every parameter and every `X(0)`."""
    if not (grouping := grouping_of(model)):
        return model.equations.constant_values()
    starts = (start for each in grouping.compartments for start in initial_values(grouping, each.family).tolist())
    return model.values | dict(zip(map(initial_name, model.names), starts, strict=True))


def input_names(model: Model) -> list[str]:
    """Everything that can be given a value: the parameters, then the initial values."""
    return [*model.values, *map(initial_name, model.names)]


def output_names(model: Model) -> list[str]:
    """Everything that has a value over time."""
    return list(_outputs(model))


@per_model
def _outputs(model: Model) -> dict[str, None]:
    if grouping := grouping_of(model):
        return dict.fromkeys(members.output_names(grouping))
    return dict.fromkeys([*model.names, *(entry.name for entry in (*model.definitions, *model.counts))])


def require_input(model: Model, name: str, may_be_family: bool = False) -> None:
    if grouping := grouping_of(model):
        members.require_input(grouping, name, may_be_family)
        return
    known = input_names(model)
    if name in known:
        return
    if name in model.names:
        raise InputError(f"'{name}' is a compartment.", f"Its initial value is called '{initial_name(name)}'.")
    for definition in model.definitions:
        if definition.name == name:
            parts = listing(sorted(names_in(definition.expression)))
            raise InputError(f"'{name}' is computed from {parts}.", "Give a value to a parameter instead.")
    hint = suggestion(str(name), known, f"The model has {listing(known, 30)}.")
    raise InputError(f"The model has no parameter '{name}'.", hint)


def require_output(model: Model, name: str) -> None:
    if not (isinstance(name, str) and name in _outputs(model)):
        known = output_names(model)
        if grouping := grouping_of(model):
            members.require_member(grouping, str(name))
            known = [each.name for each in members.reported(grouping)]
        hint = suggestion(str(name), known, f"The model has {listing(known, 30)}.")
        raise InputError(f"The model has no compartment, named expression or count '{name}'.", hint)


def open_values(model: Model) -> list[str]:
    """The parameters and initial values that are written `?`."""
    if grouping_of(model):
        return []
    names = [each.name for each in model.parameters if each.value is OPEN]
    return names + [initial_name(each.name) for each in model.compartments if each.initial is OPEN]


def with_stand_ins(model: Model) -> Model:
    """Small positive numbers for the open values, for what needs only the signs of terms."""
    if not (names := open_values(model)):
        return model
    stand_ins = {name: exact(0.1 + 0.1 * k / len(names)) for k, name in enumerate(names)}
    return replace(model, **_with_inputs(model, stand_ins))


def _with_inputs(model: Model, changes: Mapping[str, Expr]) -> dict[str, Any]:
    return {
        "parameters": tuple(replace(p, value=changes.get(p.name, p.value)) for p in model.parameters),
        "compartments": tuple(
            replace(c, initial=changes.get(initial_name(c.name), c.initial)) for c in model.compartments
        ),
    }


def completed(model: Model, supplied: Mapping[str, float]) -> Model:
    """For a command that varies some values itself, and so does not need the file's. `supplied` are typical ones."""
    if filled := {name: supplied[name] for name in open_values(model) if name in supplied}:
        model = model.with_values(filled)
    require_values(model)
    return model


def require_values(model: Model) -> None:
    if names := open_values(model):
        counted = f"{len(names)} values are" if len(names) > 1 else "One value is"
        hint = f"Write a number in place of each '?', or give it as in --set '{names[0]}=0.5'."
        raise InputError(f"{counted} still open: {listing(names, len(names))}.", hint)


def require_model(model: object, command: str = "", at_any_size: bool = False, needs_values: bool = True) -> None:
    """Unless the command works `at_any_size`, a grouped model must be small enough to be written out."""
    if not isinstance(model, Model):
        hint = "Get one with epidyn.load(name or path) or epidyn.parse(text)."
        raise InputError(f"A model is needed here, not {type(model).__name__}.", hint)
    if needs_values:
        require_values(model)
    if not at_any_size and (grouping := grouping_of(model)):
        refuse_large(grouping, f"'{command}'" if command else "This command")
