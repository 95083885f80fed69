"""The systems of differential equations in a manuscript, and which of them is the model."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from epidyn._errors import InputError, listing
from epidyn._latex.choices import Choices
from epidyn._latex.derivatives import Derivative, derivative_of
from epidyn._latex.passages import Passage
from epidyn._latex.source import Source
from epidyn._latex.statements import Statement
from epidyn._latex.symbols import read_symbol
from epidyn._latex.tokens import LETTER, WORD, Node, Nodes, spelled

_NEXT_TO, _NEAR = 60, 1500
_ADJOINT = re.compile(r"(lambda|psi|xi|p)(\d+|_\w+)")
_INTRODUCTION = re.compile(r"(?is)\\section\*?\s*\{[^{}]{0,9}Introduction.{0,50000}?\\section")
_LABEL = re.compile(r"\\label\s*\{([^{}]*)\}")


class Equation(NamedTuple):
    left: Derivative
    right: Nodes
    statement: Statement


@dataclass
class System:
    start: int
    end: int
    equations: dict[str, Equation] = field(default_factory=dict)
    is_one_by_one: bool = True
    """Whether each equation has a display of its own."""

    def mentions(self, names: Container[str]) -> bool:
        return any(name in names for each in self.equations.values() for name in names_among(each.right, names))

    def is_like(self, other: System) -> bool:
        def form(system: System) -> dict[str, tuple[str, bool]]:
            return {name: (spelled(e.right), e.left.order is None) for name, e in system.equations.items()}

        return form(self) == form(other)


def names_among(nodes: Nodes, known: Container[str]) -> Iterator[str]:
    for place, node in enumerate(nodes):
        if node.kind in (LETTER, WORD):
            yield read_symbol(nodes, place, known).name
        if node.text != "_":
            yield from (name for argument in node.arguments for name in names_among(argument, known))


def equation_of(statement: Statement) -> Equation | None:
    """In a chain such as S' = f1 = ... = 0, the longest side without a derivative is the one that counts."""
    count = next((k for k, relation in enumerate(statement.relations) if relation != "="), len(statement.relations))
    left, *others = statement.sides[: count + 1]
    right = max(filter(None, others), key=_how_telling, default=None)
    found = derivative_of(left, right) if right else None
    return Equation(found, right, statement) if found and right else None


def _how_telling(side: Nodes) -> tuple[bool, bool, int]:
    is_one_name = read_symbol(side, 0, ()).end == len(side)
    return not any(map(_is_leibniz, side)), not is_one_name, len(spelled(side))


def _is_leibniz(node: Node) -> bool:
    return node.text == "frac" and len(node.arguments) == 2 and spelled(node.arguments[1]) == "dt"


def systems_of(
    source: Source, found: Sequence[tuple[Passage, list[Equation]]], defined: Container[str]
) -> list[System]:
    """`defined` are the names that a formula gives. The derivative of one is a consequence, as that of N is."""
    displayed = [(passage, equations) for passage, equations in found if passage.is_display]
    systems: list[System] = []
    for passage, equations in displayed or found:
        for part in _parts(passage, equations):
            if systems and _belongs(source, part, systems[-1], defined):
                last = systems[-1]
                last.end, last.is_one_by_one = part.end, last.is_one_by_one and part.is_one_by_one
                last.equations |= part.equations
            else:
                systems.append(part)
    return systems


def _parts(passage: Passage, equations: list[Equation]) -> Iterator[System]:
    system = System(passage.start, passage.end, is_one_by_one=len(equations) == 1)
    for equation in equations:
        if equation.left.name in system.equations:
            yield system
            system = System(equation.statement.position, passage.end, is_one_by_one=False)
        system.equations[equation.left.name] = equation
    yield system


def _belongs(source: Source, part: System, system: System, defined: Container[str]) -> bool:
    kinds = {next(iter(each.equations.values())).left.order is None for each in (part, system)}
    if len(kinds) > 1 or not part.equations.keys().isdisjoint(system.equations) or part.start - system.end > 4 * _NEAR:
        return False
    if all(name in defined for name in part.equations) or all(map(_ADJOINT.fullmatch, part.equations)):
        return False
    between = re.sub(
        r"\\label\s*\{[^{}]*\}|\\(?:begin|end)\{\w+\*?\}|\\[a-zA-Z]+|\W", "", source.text[system.end : part.start]
    )
    if system.mentions(part.equations):
        return True
    near = _NEAR if system.is_one_by_one and part.is_one_by_one else _NEXT_TO
    return len(between) <= near and (part.mentions(system.equations) or (part.is_one_by_one and not between))


def chosen(source: Source, systems: Sequence[System], wanted: int | str | None, choices: Choices) -> System:
    """By default the largest, and of those the first after the introduction: later ones are mostly derived from it."""
    if not systems:
        raise _none_found(source)
    most = max(len(each.equations) for each in systems)
    listed: dict[tuple[str, ...], list[System]] = {}
    for system in (each for each in systems if len(each.equations) > 1 or most == 1):
        alike = listed.setdefault(tuple(sorted(system.equations)), [])
        alike += [] if any(map(system.is_like, alike[:20])) else [system]
    rivals = sorted((each for alike in listed.values() for each in alike), key=lambda each: each.start)
    if wanted is not None:
        return _named(source, systems, rivals, str(wanted))
    opening = _INTRODUCTION.search(source.text)
    first = opening.end() if opening else 0
    best = max(rivals, key=lambda each: (len(each.equations) - 2 * _adjoints(each), each.start > first))
    if len(rivals) > 1:
        message = (
            f"There are {len(rivals)} systems: {_described(source, rivals)}. Number {rivals.index(best) + 1} was read."
        )
        choices.note("several-systems", f"{message} Choose another with --system NUMBER, or by its label.")
    return best


def left_out(systems: Sequence[System], system: System, defined: Container[str]) -> Iterator[Equation]:
    """Lone equations that may belong to the system. The list of systems does not show them."""
    for other in (each for each in systems if each is not system and len(each.equations) == 1):
        ((name, equation),) = other.equations.items()
        is_new = name not in system.equations and name not in defined and not _ADJOINT.fullmatch(name)
        is_near = system.start - _NEAR < other.start < system.end + _NEAR
        if other.end == system.end or (is_new and is_near and other.mentions(system.equations)):
            yield equation


def _adjoints(system: System) -> int:
    return sum(bool(_ADJOINT.fullmatch(name)) for name in system.equations)


def _labels(source: Source, system: System) -> list[str]:
    """One may stand just before it, in a `subequations`."""
    before = source.text[max(0, system.start - 80) : system.start].rpartition(r"\begin{subequations}")
    return _LABEL.findall(before[2] * bool(before[1]) + source.text[system.start : system.end])


def _described(source: Source, systems: Sequence[System]) -> str:
    def one(number: int, system: System) -> str:
        labels = "".join(f", label {text}" for text in _labels(source, system)[:1])
        return f"({number}) line {source.line(system.start)}{labels}, for {listing(system.equations, 8)}"

    shown = [one(number, system) for number, system in enumerate(systems[:12], 1)]
    return "; ".join(shown) + f"; and {len(systems) - len(shown)} more" * (len(systems) > len(shown))


def _named(source: Source, systems: Sequence[System], rivals: Sequence[System], wanted: str) -> System:
    if labelled := [each for each in systems if wanted in _labels(source, each)]:
        return labelled[0]
    if wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(rivals):
        return rivals[int(wanted) - 1]
    raise InputError(f"{source.origin} has no system '{wanted}'.", f"It has: {_described(source, rivals)}.")


def _none_found(source: Source) -> InputError:
    hint = r"Each equation needs a first or a Caputo derivative on its left, such as \frac{dS}{dt}, \dot S or S'."
    if included := source.included():
        hint += f" No \\input is followed: if the equations are in {listing(included, 5, 'or')}, convert that file."
    return InputError(f"{source.origin}: no system of differential equations in time was found.", hint)
