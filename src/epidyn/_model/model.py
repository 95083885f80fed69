"""The model as the user wrote it."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from epidyn._errors import InputError, listing, suggestion
from epidyn._model.equations import Equations
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import Expr, exact, initial_name, names_in, nodes
from epidyn._model.statements import Claim, Condition, Declarations, Observation
from epidyn._model.tables import Rows, Table
from epidyn._model.validity import check_values, placed_expressions
from epidyn._results import Notice

DAYS_PER_UNIT = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


@dataclass(frozen=True, repr=False)
class Model(Declarations):
    """A compartmental model, which cannot be changed. Get one from `epidyn.load` or `epidyn.parse`.

    Attributes
    ----------
    names : tuple of str
        The compartments, in the order of the file.
    values : dict of str to float
        Each parameter's value.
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

    @cached_property
    def equations(self) -> Equations:
        return Equations(self)

    def with_values(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Model:
        """Make a copy with other parameters or initial values.

        Parameters
        ----------
        values : mapping of str to float, optional
            New values by name. An initial value is named as in "I(0)".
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
            require_input(self, name)
            try:
                changes[name] = exact(value)
            except ValueError:
                raise InputError(f"The value of '{name}' must be a finite number, not {value!r}.") from None
            if not math.isfinite(as_float(changes[name])):
                raise InputError(f"The value of '{name}' is not a finite real number.")
        changed = replace(
            self,
            parameters=tuple(replace(p, value=changes.get(p.name, p.value)) for p in self.parameters),
            compartments=tuple(
                replace(c, initial=changes.get(initial_name(c.name), c.initial)) for c in self.compartments
            ),
        )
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
        return {name: value for name, value in vars(self).items() if name != "equations"}


def folder_of(model: Model) -> Path:
    """Where the files that a model names are looked for."""
    return model.path.parent if model.path else Path()


def data_path(model: Model) -> Path | None:
    return folder_of(model) / model.data if model.data else None


def tables_of(model: Model) -> list[Rows]:
    expressions = [expression for expression, _ in placed_expressions(model)]
    expressions += [each.history for each in model.compartments if each.history is not None]
    expressions += [function.body for function in model.functions]
    return list(dict.fromkeys(node.rows for node in nodes(expressions) if isinstance(node, Table)))


def files_of(model: Model) -> list[Path | None]:
    return [model.path, data_path(model), *(rows.path for rows in tables_of(model))]


def input_names(model: Model) -> list[str]:
    """Everything that can be given a value: the parameters, then the initial values."""
    return [*(parameter.name for parameter in model.parameters), *map(initial_name, model.names)]


def output_names(model: Model) -> list[str]:
    """Everything that has a value over time."""
    return [*model.names, *(entry.name for entry in (*model.definitions, *model.counts))]


def require_input(model: Model, name: str) -> None:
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
    known = output_names(model)
    if name not in known:
        hint = suggestion(str(name), known, f"The model has {listing(known, 30)}.")
        raise InputError(f"The model has no compartment, named expression or count '{name}'.", hint)


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        hint = "Get one with epidyn.load(name or path) or epidyn.parse(text)."
        raise InputError(f"A model is needed here, not {type(model).__name__}.", hint)
