"""A manuscript as the text of a model."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from epidyn._errors import InputError, listing
from epidyn._language.notation import POWER, PRODUCT
from epidyn._language.reader import LARGEST_FILE, read_text_in
from epidyn._latex.choices import Choices
from epidyn._latex.derivatives import derivative_of
from epidyn._latex.expressions import PARTIAL, Context, Term, translated
from epidyn._latex.facts import Facts
from epidyn._latex.names import Names
from epidyn._latex.own_report import model_in_report, note_events
from epidyn._latex.source import Source, plain_words
from epidyn._latex.statements import parted
from epidyn._latex.survey import Survey
from epidyn._latex.systems import Equation, System, chosen, left_out, systems_of
from epidyn._latex.tokens import PROSE, SIGN, spelled
from epidyn._latex.values import Line, Values
from epidyn._results import Notice

# Text such as (1-u), which is no remark.
_FORMULA = re.compile(r"(?!(?:if|or|on|in|at|to)$)(?!\([\d.]+[a-z]?\))(?=.*\w)(?:\W|\d|[^\W\d]{1,2}(?![^\W\d]))+")
_OTHER_KINDS = re.compile("Atangana|Fabrizio|Hadamard|Hilfer|[Cc]onformable")
_PERIOD = re.compile(
    r"(?i)(?!.*(?:rate|inverse|reciprocal|1/|probab|fraction|proportion)).*(?:period|duration|life ?span|expectancy)"
)


class Reading(NamedTuple):
    text: str
    """In the model language, with a ? for each value that the manuscript does not give."""
    notices: tuple[Notice, ...]
    """What was chosen where the manuscript can be read in more than one way."""


def read_manuscript(text: str, origin: str, system: int | str | None = None, folder: Path = Path()) -> Reading:
    """`system` is a number or a label. The tables of one of our own reports are looked for in the `folder`."""
    if len(text) > LARGEST_FILE:
        raise InputError(f"{origin} is larger than the limit of {LARGEST_FILE // 2**20} MB.")
    choices = Choices()
    if system is None and (own := model_in_report(text, origin, folder, choices)) is not None:
        return Reading(own, ())
    source = Source(text, origin)
    survey = Survey(source, choices)
    facts = survey.facts
    systems = systems_of(source, survey.equations, _Defined(facts))
    found = chosen(source, systems, system, choices)
    for equation in left_out(systems, found, _Defined(facts)):
        choices.made("left-out", f"{equation.left.name} (line {source.line(equation.statement.position)})")
    if included := source.included():
        choices.note("input-not-followed", f"No \\input is followed, so {listing(included, 6)} was not read.")
    _heed_unread(source, facts, found, choices)
    note_events(source, choices)
    facts.near, facts.reach = (found.start + found.end) // 2, (found.end - found.start) // 2
    lines = list(_Writer(source, facts, found, choices).lines())
    notices = tuple(choices.notices())
    written = "\n".join([*_remarks(source, found, notices), *lines]) + "\n"
    _check(written, source, found)
    return Reading(written, notices)


def _heed_unread(source: Source, facts: Facts, system: System, choices: Choices) -> None:
    """Otherwise a compartment whose equation was not understood would pass for a parameter."""
    for statement in (each for each in facts.unread if system.start <= each.position < system.end):
        left = spelled(statement.sides[0])
        if re.search(r"d\^?.?t|dot|^dv|prime|'", left) and spelled(statement.sides[1]) != "0":
            hint = "It must be one first or Caputo derivative in time, perhaps with a factor."
            raise source.error(statement.position, "The left side of this equation cannot be read.", hint)
        choices.made("not-read", f"'{left} {statement.relations[0]} ...' (line {source.line(statement.position)})")


class _Defined:
    def __init__(self, facts: Facts) -> None:
        self._facts = facts

    def __contains__(self, name: object) -> bool:
        return bool(self._facts.formulas(str(name)) or self._facts.functions(str(name)))


class _Writer:
    def __init__(self, source: Source, facts: Facts, system: System, choices: Choices) -> None:
        self._source, self._facts, self._equations, self._choices = source, facts, system.equations, choices
        self._first = next(iter(self._equations.values()))
        facts.orders = {spelled(each.left.order) for each in self._equations.values() if each.left.order}
        self._names = Names(self._equations.keys(), facts, self._first.left.time)
        self._context = Context(source, self._names.read, choices)

    def lines(self) -> Iterator[str]:
        rates = {name: self._rate(equation) for name, equation in self._equations.items()}
        order = self._order()
        values = Values(self._source, self._facts, self._names, self._equations.keys(), self._choices)
        values.in_equations = set(self._context.used)
        values.need(self._context.used)
        for name in self._equations:
            values.start(name)
        self._note_units(values.lines)
        self._note_index()
        self._note_periods(values.lines, " ".join(rates.values()))

        title = plain_words(self._source.argument_of("title"))
        headers = {"title": title, "order": order, "wiener": ", ".join(self._names.noises)}
        yield from (f"{key}: {value}" for key, value in headers.items() if value)
        starts = {name: values.lines.pop(f"{name}(0)") for name in self._equations}
        for is_formula in (False, True):
            yield from self._paragraph({n: line for n, line in values.lines.items() if line.is_formula == is_formula})
        yield from self._paragraph(starts)
        width = max(map(len, rates)) + 1
        yield from ["", *(f"{name + chr(39):{width}} = {rate}" for name, rate in rates.items())]

    def _rate(self, equation: Equation) -> str:
        left, statement = equation.left, equation.statement
        self._refuse_misleading(equation)
        self._names.reads_differentials = left.is_differential
        rate = translated(equation.right, self._context, statement.position)
        if left.is_differential:
            self._check_differentials(equation)
        self._names.reads_differentials = False
        where = f"line {self._source.line(statement.position)}"
        if any(node.lacks_a_sign for node in equation.right):
            self._choices.made("no-sign", where)
        if statement.repeated_sign:
            self._choices.made("repeated-sign", where)
        for piece in (each for each in statement.after if each[0].kind != PROSE or _FORMULA.fullmatch(each[0].text)):
            self._choices.made("not-read", f"'{spelled(piece)}' ({where})")
        if spelled(left.factor) == "-":
            return f"-{rate.held(PRODUCT)}"
        factor: Term | None = translated(left.factor, self._context, statement.position) if left.factor else None
        return rate.text if factor is None else f"{rate.held(PRODUCT)}/{factor.held(POWER)}"

    def _refuse_misleading(self, equation: Equation) -> None:
        statement = equation.statement
        for side in statement.sides[1:-1]:
            tails = (side[start:] for start in range(max(1, len(side) - 9), len(side)) if side[start].kind != SIGN)
            if any(derivative_of(tail, ()) and not side[-len(tail) - 1].is_sign("+", "-") for tail in tails):
                raise self._source.error(side[-1].position, "Two equations run together.", r"End each row with \\.")
        is_partial = any(
            each.font == "partial" for node in statement.sides[0] for part in node.arguments for each in part
        )
        laplacian = next((a for a, b in pairwise(equation.right) if a.is_letter("Delta") and b.kind != SIGN), None)
        if is_partial and laplacian and not self._facts.knows("Delta"):
            raise self._source.error(laplacian.position, *PARTIAL)

    def _check_differentials(self, equation: Equation) -> None:
        """In a term with a noise that was not recognised, its d would pass for a parameter."""
        for term in filter(None, parted(equation.right, "+", "-")):
            before = self._names.differentials
            self._names.noises_read = 0
            translated(term, self._context, term[0].position)
            if self._names.noises_read and spelled(term).endswith("dt"):
                hint = r"If d is a parameter there, write d \cdot B."
                raise self._source.error(term[0].position, "This term has both dt and a noise such as dB.", hint)
            if self._names.differentials == before:
                message = "This term has neither dt nor the differential of a Wiener process."
                raise self._source.error(
                    term[0].position, message, "Put the drift in brackets, and call a noise dB or dW."
                )

    def _note_periods(self, lines: dict[str, Line], rates: str) -> None:
        for name, line in lines.items():
            is_period = _PERIOD.match(self._facts.descriptions.get(name, "")) and re.fullmatch(
                r"[1-9][\d.]*", line.right
            )
            if (
                is_period
                and name in re.findall(r"\w+", rates)
                and not re.search(rf"(/|\bt - ){re.escape(name)}\b", rates)
            ):
                self._choices.made("period", f"{name} = {line.right}")

    def _note_index(self) -> None:
        for index in sorted({name.rpartition("_")[2] for name in self._equations if "_" in name} & set("ijkl")):
            if self._facts.knows(index):
                message = f"The index {index} was read as part of the names, so this is one group."
                self._choices.note("index", message)

    def _order(self) -> str:
        first = self._first.left
        for left, _, statement in self._equations.values():
            if left.kind not in ("", "Caputo"):
                hint = "epidyn solves ordinary and Caputo equations. To go on with Caputo's, mark each D with C."
                raise self._source.error(statement.position, f"This is a derivative of the {left.kind} kind.", hint)
            if spelled(left.order or ()) != spelled(first.order or ()):
                message = f"The derivatives of {first.name} and {left.name} are of different orders."
                raise self._source.error(statement.position, message, "A model has one order for all its compartments.")
        if first.order is None:
            return ""
        if not first.kind:
            other = _OTHER_KINDS.search(self._source.text)
            doubt = f", though the text has the word '{other[0]}'" if other else ""
            message = f"The fractional derivative is not marked, and was read as Caputo's{doubt}."
            self._choices.note("caputo-assumed", message)
        return translated(first.order, self._context, self._first.statement.position).text

    def _note_units(self, lines: dict[str, Line]) -> None:
        by_unit: dict[str, list[str]] = {}
        for name, line in lines.items():
            by_unit.setdefault(line.unit, []).append(name)
        if len(units := [f"{listing(names, 4)} by the {unit}" for unit, names in by_unit.items() if unit]) > 1:
            message = f"The values are in different units of time: {'; '.join(units)}. They were not converted."
            self._choices.note("mixed-units", message)

    def _paragraph(self, lines: dict[str, Line]) -> Iterator[str]:
        width = max((len(line.left) for line in lines.values()), default=0)
        codes = [f"{line.left:{width}} = {line.right}" for line in lines.values()]
        codes = [
            code + (f" in [{', '.join(line.range)}]" if line.range else "")
            for code, line in zip(codes, lines.values(), strict=True)
        ]
        width = min(36, max(map(len, codes), default=0))
        yield from [""] * bool(lines)
        for code, (name, line) in zip(codes, lines.items(), strict=True):
            meaning = self._facts.descriptions.get(name, "")
            origin = "" if line.position is None else f"  # line {self._source.line(line.position)}"
            yield (
                f"{code:{width}}" + f'  "{meaning}"' * bool(meaning) + origin + f", {line.unit}s" * bool(line.unit)
            ).rstrip()


def _remarks(source: Source, system: System, notices: tuple[Notice, ...]) -> Iterator[str]:
    lines = f"lines {source.line(system.start)} to {source.line(system.end)}"
    for text in (f"From {Path(source.origin).name}, {lines}.", *(notice.message for notice in notices)):
        printable = "".join(c if c.isprintable() else " " for c in text)
        yield from textwrap.wrap(printable, 118, initial_indent="# ", subsequent_indent="#   ")


def _check(written: str, source: Source, system: System) -> None:
    try:
        read_text_in(Path(), written, source.origin)
    except InputError as error:
        arises = f" It arises in: {error.place.text.strip()[:200]}" if error.place else ""
        raise source.error(
            system.start, f"This system is no model as it was read. {error.message}{arises}", error.hint
        ) from None
