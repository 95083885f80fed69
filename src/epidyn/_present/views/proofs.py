"""Verdicts on well-posedness and global stability, with their theorems."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from epidyn._errors import listing
from epidyn._present import terminal
from epidyn._present.document import Block, Code, Heading, Paragraph, Text, Verdict, joined, say
from epidyn._present.scopes import CONCLUSIONS
from epidyn._present.theorems import Article
from epidyn._proof import findings as proof
from epidyn._proof.findings import Finding

if TYPE_CHECKING:
    from epidyn._proof.prove import Proofs

_ENDINGS = {"failed": "failed", "still moving": "had not settled", "at rest elsewhere": "came to rest elsewhere"}
_WELL_POSED = {"unique": "Existence and uniqueness", "nonnegative": "Non-negativity", "bounded": "Boundedness"}
_GLOBAL = {
    "disease_free_global": "Global stability of the disease-free state",
    "endemic_global": "Global stability of the endemic state",
}
TITLES = _WELL_POSED | _GLOBAL
_KEYS = ("verdict", "scope", "conditions", "reason", "counterexample", "theorem", "evidence")
_MOST_VALUES = 20
_CERTIFICATE = (
    "Its certificate is too long to print. A report keeps it in certificate.json, and {} saves it anywhere; {} checks "
    "it again."
)


def as_json(proofs: Proofs) -> dict[str, Any]:
    def entry(finding: Finding) -> dict[str, Any]:
        article = Article(proofs.model)
        written = terminal.render([*_argument(article, finding), *article.references()], full=True)
        return {key: getattr(finding, key) for key in _KEYS} | {"proof": written or None}

    return {key: entry(getattr(proofs, key)) for key in TITLES}


def findings(proofs: Proofs) -> Iterator[Text]:
    article, basics = Article(proofs.model), [getattr(proofs, key) for key in _WELL_POSED]
    if all(each.verdict is proof.Verdict.PROVED and not _is_narrow(each) for each in basics):
        yield say("It is {} that solutions are unique, non-negative and bounded.", Verdict("proved"))
    else:
        nouns = ("Uniqueness of solutions", "non-negativity", "boundedness")
        parts = (_in_short(article, noun, each) for noun, each in zip(nouns, basics, strict=True))
        yield say("{}.", joined(parts))
    for key, title in _GLOBAL.items():
        finding: Finding = getattr(proofs, key)
        if finding.verdict in (proof.Verdict.PROVED, proof.Verdict.UNDECIDED):
            yield say(title + " is {} for {}.", Verdict(finding.verdict), article.scope(finding.holds_for))


def _is_narrow(finding: Finding) -> bool:
    return bool(finding.holds_for.region or finding.holds_for.left_out)


def _in_short(article: Article, noun: str, finding: Finding) -> Text:
    text = say(noun + " is {}", Verdict(finding.verdict))
    return say("{} (for {})", text, article.scope(finding.holds_for)) if _is_narrow(finding) else text


def sections(proofs: Proofs) -> tuple[list[Block], list[Block], list[Block]]:
    """On well-posedness, on global stability, and the works that the two cite."""
    article = Article(proofs.model)
    first, second = (list(_theorems(article, proofs, titles)) for titles in (_WELL_POSED, _GLOBAL))
    return first, second, list(article.references())


def blocks(proofs: Proofs) -> Iterator[Block]:
    well_posedness, global_stability, references = sections(proofs)
    yield from (Heading("Well-posedness"), *well_posedness, Heading("Global stability"), *global_stability)
    if references:
        yield from (Heading("References", detail=True), *references)


def _theorems(article: Article, proofs: Proofs, titles: dict[str, str]) -> Iterator[Block]:
    for key, title in titles.items():
        finding: Finding = getattr(proofs, key)
        yield Heading(title, 2)
        yield Paragraph(_verdict(article, finding))
        if finding.counterexample and len(finding.counterexample) > _MOST_VALUES:
            yield Paragraph(say("A start that shows it is the {} of the JSON.", Code("counterexample")))
        elif finding.counterexample:
            shown = finding.counterexample.items()
            flags = shlex.join(part for name, value in shown for part in ("--set", f"{name}={value:.9g}"))
            yield Paragraph(say("To see it, start from {}.", Code(flags)))
        if finding.evidence:
            yield Paragraph(_evidence(finding))
        if finding.theorem and finding.shown:
            opening = CONCLUSIONS[finding.shown.conclusion].capitalize()
            template = "For other values this much is {}. " + opening + " for {}."
            yield Paragraph(say(template, Verdict("proved"), article.scope(finding.shown.scope)))
        yield from _argument(article, finding)
        if finding.shown and finding.shown.certificate:
            yield Paragraph(
                say(_CERTIFICATE, Code("--save-certificate FILE"), Code("epidyn prove MODEL --certificate FILE"))
            )


def _verdict(article: Article, finding: Finding) -> Text:
    reason = article.reason(finding.reason)
    if finding.verdict is proof.Verdict.NOT_APPLICABLE:
        return say("This is {}: {}.", Verdict("not applicable"), reason)
    return say("This is {} for {}: {}.", Verdict(finding.verdict), article.scope(finding.holds_for), reason)


def _evidence(finding: Finding) -> str:
    counts = finding.evidence or {}
    ends = (f"{count:,} {_ENDINGS.get(label, f'ended at the {label}')}" for label, count in counts.items())
    return f"Of {sum(counts.values()):,} runs from across the region, {listing(ends)}. That is evidence, not proof."


def _argument(article: Article, finding: Finding) -> Iterator[Block]:
    yield from article.lines(finding.remarks, detail=False)
    if finding.shown:
        yield from article.theorem(finding.shown)
