"""Theorems and their proofs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from epidyn._errors import listing
from epidyn._present import terminal
from epidyn._present.document import Block, Equations, Heading, Paragraph, Text, Verdict, joined, say
from epidyn._present.typesetting import Typesetter, formula
from epidyn._proof.findings import Finding
from epidyn._proof.writing.lines import Line, Relation, Sentence

if TYPE_CHECKING:
    from epidyn._proof.prove import Proofs

_ENDINGS = {"failed": "failed", "still moving": "had not settled", "at rest elsewhere": "came to rest elsewhere"}
TITLES = {
    "unique": "Existence and uniqueness",
    "nonnegative": "Non-negativity",
    "bounded": "Boundedness",
    "disease_free_global": "Global stability of the disease-free state",
    "endemic_global": "Global stability of the endemic state",
}


def as_json(proofs: Proofs) -> dict[str, Any]:
    def entry(finding: Finding) -> dict[str, Any]:
        keys = ("verdict", "scope", "conditions", "reason", "counterexample", "theorem", "evidence")
        written = terminal.render(_argument(Typesetter(proofs.model), _lines(finding)), full=True)
        return {key: getattr(finding, key) for key in keys} | {"proof": written or None}

    return {key: entry(getattr(proofs, key)) for key in TITLES}


def findings(proofs: Proofs) -> Iterator[Text]:
    basics = {key: getattr(proofs, key).verdict for key in ("unique", "nonnegative", "bounded")}
    if set(basics.values()) == {"proved"}:
        yield say("It is {} that solutions are unique, non-negative and bounded.", Verdict("proved"))
    else:
        nouns = ("Uniqueness of solutions", "non-negativity", "boundedness")
        yield say(
            "{}.", joined(say(f"{noun} is {{}}", Verdict(v)) for noun, v in zip(nouns, basics.values(), strict=True))
        )
    for key in ("disease_free_global", "endemic_global"):
        finding: Finding = getattr(proofs, key)
        if finding.verdict in ("proved", "undecided"):
            yield say(f"{TITLES[key]} is {{}}" + " for {}.", Verdict(finding.verdict), finding.scope)


def blocks(proofs: Proofs) -> Iterator[Block]:
    yield Heading("Well-posedness")
    yield from well_posedness(proofs)
    yield Heading("Global stability")
    yield from global_stability(proofs)


def well_posedness(proofs: Proofs) -> Iterator[Block]:
    return _theorems(proofs, list(TITLES)[:3])


def global_stability(proofs: Proofs) -> Iterator[Block]:
    return _theorems(proofs, list(TITLES)[3:])


def _theorems(proofs: Proofs, keys: list[str]) -> Iterator[Block]:
    math = Typesetter(proofs.model)
    for key in keys:
        finding: Finding = getattr(proofs, key)
        yield Heading(TITLES[key], 2)
        verdict = Verdict(finding.verdict.replace("-", " "))
        opening = "This is {}: {}." if finding.verdict == "not-applicable" else "This is {} for {}: {}."
        yield Paragraph(say(opening, verdict, *([finding.scope] if opening.count("{}") == 3 else []), finding.reason))
        if finding.counterexample:
            values = ", ".join(f"{name} = {value:.9g}" for name, value in list(finding.counterexample.items())[:20])
            yield Paragraph(f"To see it, start from {values}.")
        if finding.evidence:
            ends = [f"{count:,} {_ending(label)}" for label, count in finding.evidence.items()]
            yield Paragraph(
                f"Of {sum(finding.evidence.values()):,} runs from across the region, "
                f"{listing(ends)}. That is evidence, not proof."
            )
        if finding.theorem:
            yield Paragraph(say("For other values this much is {}. {}", Verdict("proved"), finding.theorem))
        yield from _argument(math, _lines(finding), in_full=key == "bounded" and finding.verdict != "proved")


def _lines(finding: Finding) -> tuple[Line, ...]:
    return finding.remarks or (finding.shown.argument if finding.shown else ())


def _ending(label: str) -> str:
    return _ENDINGS.get(label, f"ended at the {label}")


def _argument(math: Typesetter, lines: tuple[Line, ...], in_full: bool = False) -> Iterator[Block]:
    def part(value: Any) -> Text:
        if isinstance(value, Relation):
            return formula("{} " + value.sign + " {}", math(value.left), math(value.right))
        return joined(map(part, value)) if isinstance(value, list) else value if isinstance(value, str) else math(value)

    pending: list[Text] = []
    for line in (*lines, ()):
        if isinstance(line, Sentence):
            pending.append(say(line.template, *map(part, line.parts)))
            continue
        if pending:
            yield Paragraph(say(" ".join(["{}"] * len(pending)), *pending), detail=not in_full)
        pending = []
        if line:
            rows = [
                math.equation(math.derivative(math(r.left)) if r.of_derivative else r.left, r.right, r.sign)
                for r in line
            ]
            yield Equations(rows, detail=not in_full)
