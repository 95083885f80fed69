"""Statements to a `Model`. Names are collected first, so statements may come in any order."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

from epidyn._errors import InputError, Place, suggestion
from epidyn._files import read_text
from epidyn._language import aims, headers, time_headers
from epidyn._language.claims import read_claim
from epidyn._language.consistency import check_constant, check_structure
from epidyn._language.derivatives import refuse_functions_as_derivatives, refuse_lookalikes, with_dots_as_derivatives
from epidyn._language.events import parse_assignments, read_events
from epidyn._language.forms import Form, classify
from epidyn._language.groups.declarations import read_groups
from epidyn._language.groups.statements import GroupingReader
from epidyn._language.lines import Statement, plain, statements
from epidyn._language.meaning import RESERVED, Library, StatementTranslator, Translator
from epidyn._language.priors import read_priors
from epidyn._language.region import read_region
from epidyn._language.syntax import DATE, Fragment, parse_fragment
from epidyn._language.tables import Calendar, TableReader
from epidyn._language.user_functions import read_functions
from epidyn._language.wiener import declare_noises
from epidyn._model.expressions import OPEN, Expr
from epidyn._model.groups.checks import check_constants, check_numbers
from epidyn._model.groups.names import members_named, require_member
from epidyn._model.groups.numbers import Data
from epidyn._model.groups.written import is_large, parts_of
from epidyn._model.lookalikes import CAPUTO_HINT
from epidyn._model.model import Model, folder_of, input_names, member_tables_of, open_values, output_names, tables_of
from epidyn._model.statements import Compartment, Definition, Event, Flow, Parameter, UserFunction, grouping_of
from epidyn._model.tables import Rows
from epidyn._model.validity import check_values

LARGEST_FILE = 4 * 2**20
MOST_COMPARTMENTS = 2000
_REPEATABLE = ("claim", "observe", "free", "region", "control", "subject to", "subject to at end", "wiener")
_RATES = ("flow", "equation", "assignment", "count")


def parse(text: str) -> Model:
    """Read a model from text in the model language.

    Parameters
    ----------
    text : str
        What a .epi file would hold. It is never executed.

    Returns
    -------
    Model
        The model, which cannot be changed.

    Raises
    ------
    InputError
        If the text has a fault. The message shows the line and says how to mend it.

    Examples
    --------
    >>> import epidyn
    >>> model = epidyn.parse('''
    ... gamma = 0.25
    ... I(0) = 100
    ... I' = -gamma*I
    ... ''')
    >>> model.values
    {'gamma': 0.25}
    """
    if not isinstance(text, str):
        raise InputError(f"The text of a model is needed here, not {type(text).__name__}.", "For a file, use load.")
    if len(text) > LARGEST_FILE:
        raise InputError(f"The model's text is larger than the limit of {LARGEST_FILE // 2**20} MB.")
    return read_text_in(Path(), text, "model")


def read_file(path: Path) -> Model:
    return replace(
        read_text_in(path.parent, read_text(path, LARGEST_FILE), str(path)), name=path.stem, path=path.resolve()
    )


def read_like(model: Model, text: str) -> Model:
    """A new text for a model in hand, whose tables are where that model's are."""
    found = read_text_in(folder_of(model), text, "model", [*tables_of(model), *member_tables_of(model)])
    return replace(found, name=model.name, path=model.path, table_notices=model.table_notices)


def read_constant(text: str, origin: str, model: Model | None = None) -> Expr:
    """A number from the command line, such as 0.3, 1/7 or 2e-10; or a date, as the time in this model."""
    code, calendar = plain(text), Calendar(model.start, model.unit) if model else None
    try:
        fragment = parse_fragment(Statement(code, origin, 1), 0, "expression")
        value = Translator(fragment, {}, calendar).number(fragment.tree.children[0])
    except InputError as error:
        if re.fullmatch(DATE, code.strip()):
            raise InputError(f"{origin}: {error.message}", error.hint) from None
        value = None
    except RecursionError:
        value = None
    if value is None or not value.is_number:
        raise InputError(f"{origin}: '{text}' is not a number.", "Write a number such as 0.3, 1/7 or 2e-10.")
    return value


def depends_on_start(model: Model) -> bool:
    """Whether the model's text gives a time as a date, which would mean another day under another start."""
    forms = map(classify, statements(model.original, model.name))
    timed = (form for form in forms if form.kind != "header" or form.name in ("until", "claim", *aims.KEYS))
    return any(re.search(rf"\b{DATE}", form.statement.text.partition('"')[0]) for form in timed)


def read_text_in(folder: Path, text: str, origin: str, tables: Sequence[Rows | Data] = ()) -> Model:
    """The text's tables are looked for among these `tables`, and then in the `folder`."""
    try:
        model = _Reader(list(statements(text, origin)), origin, folder, tables).model()
        if not (grouping_of(model) or open_values(model)):
            check_values(model, model.equations)
    except RecursionError:
        raise InputError(f"{origin}: its expressions are nested too deeply.", "Write them flatter.") from None
    return replace(model, original=text)


class _Reader:
    def __init__(self, lines: list[Statement], origin: str, folder: Path, tables: Sequence[Rows | Data]) -> None:
        self._origin = origin
        self._forms: dict[str, list[Form]] = defaultdict(list)
        self._fragments: dict[Form, Fragment] = {}
        self._first: dict[tuple[str, str], Form] = {}
        forms = with_dots_as_derivatives(list(map(classify, lines)))
        self._priors = [form for form in forms if form.kind == "prior"]
        forms = [form for form in forms if form.kind != "prior"]
        self._kinds = read_groups(forms)
        for form in [form for form in forms if form.kind == "initial" and not self._kinds.groups][MOST_COMPARTMENTS:]:
            message = f"The model has more than the limit of {MOST_COMPARTMENTS:,} compartments."
            raise InputError(message, "Write it once for all members, with a 'group' line.", form.place())
        refuse_functions_as_derivatives(forms)
        for form in forms:
            self._collect(form)
        self._noises = declare_noises(self._forms["wiener"], self._kinds)
        dating = (("start", headers.read_date), ("unit", headers.read_unit))
        given: dict[str, Any] = {key: read(f.statement, f.body) for key, read in dating for f in self._forms[key]}
        self._calendar = Calendar(given.get("start"), given.get("unit"))
        self._library = Library(TableReader(folder, self._calendar, tables), has_noise=bool(self._noises))
        self._translators: dict[Form, StatementTranslator] = defaultdict(
            lambda: StatementTranslator(self._kinds, self._calendar, self._library)
        )
        for form in self._forms["event"]:
            for assignment in self._fragments[form].tree.children[:-1]:
                if self._kinds.get(name := assignment.children[0]) == "parameter":
                    self._kinds[name] = "switched"

    def _collect(self, form: Form) -> None:
        self._forms[form.name if form.kind == "header" else form.kind].append(form)
        if form.kind == "header":
            if form.body == len(form.statement.text) and form.name not in ("title", "source"):
                raise InputError(f"Nothing follows '{form.name}:'.", "Fill it in, or drop it.", form.place())
            if form.name not in _REPEATABLE:
                self._once("header", form, f"'{form.name}:' is given")
            if form.name == "format":
                headers.check_format(form.statement, form.body)
            return
        if form.kind == "group":
            return
        is_event = form.kind == "event"
        self._fragments[form] = (
            parse_assignments(form) if is_event else parse_fragment(form.statement, form.body, "value")
        )
        if form.kind in ("equation", "history"):
            self._once(form.kind, form, f"The {form.kind} of '{form.name}' is given")
        elif form.kind in ("initial", "count", "assignment", "function"):
            if form.name in RESERVED - {"pi"}:
                hint = f"Choose another name, such as '{form.name}0' or '{form.name.capitalize()}'."
                raise InputError(f"'{form.name}' has a fixed meaning.", hint, form.place())
            self._once("name", form, f"'{form.name}' is defined")
            self._kinds[form.name] = {"initial": "compartment", "assignment": "parameter"}.get(form.kind, form.kind)

    def _once(self, role: str, form: Form, what: str) -> None:
        first = self._first.setdefault((role, form.name), form)
        # Which lines of a grouped name clash is known only once their subscripts are read.
        if first is not form and not (form.subscripts() and first.kind == form.kind):
            message = f"{what} twice, first on line {first.statement.line}."
            raise InputError(message, "Keep one of the two.", form.place())

    def model(self) -> Model:
        self._tell_expressions_from_parameters()
        for name in aims.control_names(self._forms["control"]):
            if self._kinds.get(name) == "parameter":
                self._kinds[name] = "control"
        bodies = {form: self._fragments[form] for form in self._forms["function"]}
        functions = read_functions(bodies, self._kinds, self._calendar, self._library)
        if self._kinds.groups:
            return self._with_lists(self._grouped(functions))
        parameters, definitions = self._assignments()
        flows = tuple(map(self._flow, self._forms["flow"]))
        model = Model(
            compartments=self._compartments(flows),
            parameters=parameters,
            definitions=definitions,
            flows=flows,
            functions=functions,
            events=tuple(event for form in self._forms["event"] for event in self._events(form)),
            counts=tuple(map(self._definition, self._forms["count"])),
            **self._plain_headers(),
        )
        model = self._with_order(model)
        check_structure(model)
        refuse_lookalikes(model)
        for form in self._forms["history"]:
            check_constant(model, self._value(form)[0], "A history", form.statement.place(form.body), timed=True)
        return self._with_lists(replace(model, table_notices=tuple(self._library.tables.notices)))

    def _grouped(self, functions: tuple[UserFunction, ...]) -> Model:
        reader = GroupingReader(self._kinds, self._fragments, self._translators, self._value, self._require_compartment)
        grouping = reader.grouping(self._forms)
        self._require_compartments(grouping.compartments)
        notices = tuple(self._library.tables.notices)
        model = Model(**parts_of(grouping), functions=functions, table_notices=notices, **self._plain_headers())
        model = self._with_order(model)
        check_constants(grouping, model.order, model.order_place)
        check_numbers(grouping, model.order, model.order_place)
        return model

    def _with_order(self, model: Model) -> Model:
        for form in self._forms["order"]:
            return replace(model, order=self._header_value(form), order_place=form.statement.place(form.body))
        return model

    def _tell_expressions_from_parameters(self) -> None:
        """A grouped name counts as a parameter if any of its members is one."""
        numeric = set()
        for form in self._forms["assignment"]:
            tree = self._fragments[form].tree.children[0]
            named = (node.children[0] for node in tree.iter_subtrees() if node.data in ("name", "call", "entry"))
            is_timed = any(tree.find_data("table")) and not form.subscripts()
            if not (is_timed or any(name == "t" or name in self._kinds for name in named)):
                numeric.add(form.name)
        self._kinds.update({form.name: "expression" for form in self._forms["assignment"] if form.name not in numeric})

    def _value(self, form: Form, ranged: bool = False) -> tuple[Expr, tuple[Expr, Expr] | None, str]:
        fragment = self._fragments[form]
        tree, limits, description = fragment.tree.children
        translate, dated = self._translators[form], form.kind != "initial"
        if tree.data == "open" and ranged and not self._kinds.groups:
            value = OPEN
        else:
            value = translate.rate(fragment, tree) if form.kind in _RATES else translate.number(fragment, tree, dated)
        bounds = None
        if limits is not None:
            if not ranged:
                hint = "Put the range on a parameter: a name whose value is a plain number."
                raise fragment.error(limits, "Only a parameter or an initial value has a range.", hint)
            low, high = (translate.number(fragment, end, dated) for end in limits.children)
            if not (low.is_number and high.is_number and low < high):
                raise fragment.error(limits, "This is not a range.", "Write two numbers, the smaller first.")
            bounds = (low, high)
        return value, bounds, description[1:-1] if description else ""

    def _assignments(self) -> tuple[tuple[Parameter, ...], tuple[Definition, ...]]:
        parameters, definitions = [], []
        for form in self._forms["assignment"]:
            if self._kinds[form.name] == "expression":
                definitions.append(self._definition(form))
            else:
                parameters.append(Parameter(form.name, *self._value(form, True), place=form.statement.place()))
        return tuple(parameters), tuple(definitions)

    def _definition(self, form: Form) -> Definition:
        value, _, description = self._value(form)
        return Definition(form.name, value, description, **self._source(form))

    def _source(self, form: Form) -> dict[str, Any]:
        return self._translators[form].source(form.statement.place())

    def _require_compartment(self, name: str, place: Place) -> None:
        if self._kinds.get(name) != "compartment":
            known = [other for other, kind in self._kinds.items() if kind == "compartment"]
            if re.sub("^(α|ɑ|alpha)", "", name) in known:
                raise InputError(f"'{name}' is not a compartment.", CAPUTO_HINT, place)
            usual = f"Declare it with its initial value: {name}(0) = ..."
            raise InputError(f"'{name}' is not a compartment.", suggestion(name, known, usual), place)

    def _flow(self, form: Form) -> Flow:
        source, target = form.opening["name"], form.opening["target"]
        for group in ("name", "target"):
            if form.opening[group]:
                self._require_compartment(form.opening[group], form.place(group))
        if source == target:
            hint = "Name two different compartments, or one and leave the other side empty."
            raise InputError("This flow leads nowhere.", hint, form.statement.place())
        rate, _, description = self._value(form)
        return Flow(source, target, rate, description, **self._source(form))

    def _compartments(self, flows: tuple[Flow, ...]) -> tuple[Compartment, ...]:
        found = {}
        for form in self._forms["initial"]:
            value, bounds, description = self._value(form, True)
            found[form.name] = Compartment(
                form.name, value, range=bounds, description=description, **self._source(form)
            )
        in_flows = {end for flow in flows for end in (flow.source, flow.target)}
        for form in (*self._forms["equation"], *self._forms["history"]):
            self._require_compartment(form.name, form.place())
            value = self._value(form)[0]
            spellings = found[form.name].spellings + self._translators[form].spellings
            found[form.name] = replace(found[form.name], spellings=spellings)
            if form.kind == "history":
                found[form.name] = replace(found[form.name], history=value)
            elif form.name in in_flows:
                hint = "Put the flows' terms into the equation, or write the equation as flows."
                raise InputError(f"'{form.name}' has both flows and an equation.", hint, form.place())
            else:
                place, noisy = form.statement.place(), self._translators[form].noisy
                found[form.name] = replace(found[form.name], equation=value, equation_place=place, noisy=noisy)
        self._require_compartments(found)
        return tuple(found.values())

    def _require_compartments(self, found: Sized) -> None:
        if not found:
            hint = "Declare each with its initial value, as in: S(0) = 990"
            raise InputError(f"{self._origin}: the model has no compartments.", hint)

    def _events(self, form: Form) -> list[Event]:
        return read_events(form, self._fragments[form], self._kinds, self._translators[form])

    def _header_value(self, form: Form) -> Expr:
        fragment = parse_fragment(form.statement, form.body, "expression")
        return self._translators[form].number(fragment, fragment.tree.children[0])

    def _plain_headers(self) -> dict[str, Any]:
        found: dict[str, Any] = {**self._calendar._asdict(), "wiener": self._noises}
        for key in ("title", "source", "data"):
            for form in self._forms[key]:
                text = form.statement.text[form.body :]
                found[key] = text.strip('"“”') if key == "data" else text
        for key, check in (("origin", time_headers.origin), ("until", time_headers.until)):
            for form in self._forms[key]:
                found[key] = check(form, self._header_value(form))
        return found

    def _with_lists(self, model: Model) -> Model:
        grouping = grouping_of(model)

        def names(key: str, example: str, known: Callable[[Model], Sequence[str]], what: str) -> tuple[str, ...]:
            found = [p for form in self._forms[key] for p in headers.read_names(form.statement, form.body, example)]
            if grouping:
                found = [(member, place) for name, place in found for member in members_named(grouping, name)]
            _require_among(model, found, known, what)
            return tuple(dict.fromkeys(name for name, _ in found))

        observations = [
            entry for form in self._forms["observe"] for entry in headers.read_observations(form.statement, form.body)
        ]
        if grouping:
            observations = [each for entry in observations for each in headers.by_member(grouping, entry)]
        observed = [(entry.name, entry.place) for entry in observations]
        _require_among(model, observed, output_names, "a compartment, named expression or count")
        if grouping and is_large(grouping):
            # Only the commands that need the model written out read these.
            for key in ("region", "claim", *aims.KEYS):
                self._forms[key] = []
        region = [
            each
            for form in self._forms["region"]
            for each in read_region(form.statement, form.body, model, self._kinds)
        ]
        return replace(
            model,
            region=tuple(region),
            priors=tuple(read_priors(self._priors, model, self._kinds)),
            period=next(
                (
                    time_headers.period(form, self._header_value(form), model, self._kinds)
                    for form in self._forms["period"]
                ),
                None,
            ),
            aims=aims.AimsReader(model, self._kinds, self._calendar, self._library).aims(self._forms),
            infected=names("infected", "infected: E, I", lambda each: each.names, "a compartment") or None,
            free=names("free", "free: beta, I(0)", input_names, "a parameter or an initial value"),
            observations=tuple(observations),
            claims=tuple(read_claim(form.statement, form.body, model, self._kinds) for form in self._forms["claim"]),
        )


def _require_among(
    model: Model, found: Sequence[tuple[str, Place | None]], names: Callable[[Model], Sequence[str]], what: str
) -> None:
    known = dict.fromkeys(names(model) if found else ())
    for name, place in (pair for pair in found if pair[0] not in known):
        if grouping := grouping_of(model):
            require_member(grouping, name, place)
        hint = suggestion(name, known, "Define it, or take it off this line.")
        raise InputError(f"'{name}' is not {what}.", hint, place)
