"""Claims and their verdicts."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from epidyn._claims.judgement import Ruling
from epidyn._language.notation import notation_for
from epidyn._present.document import Block, Code, Items, Paragraph, Text, Verdict, joined, say
from epidyn._present.scopes import left_out_text, scope_text

if TYPE_CHECKING:
    from epidyn._claims.check import Checks
    from epidyn._claims.judgement import Judgement

_KEYS = ("text", "label", "verdict", "reason", "value", "counterexample")
_WORDS = {
    Ruling.HOLDS: ("holds", "hold"),
    Ruling.FAILS: ("fails", "fail"),
    Ruling.UNDECIDED: ("is undecided", "are undecided"),
}


def reason_text(judgement: Judgement) -> str:
    text = judgement.why + left_out_text(judgement.left_out)
    if judgement.scope is not None and judgement.verdict is Ruling.HOLDS:
        text = f"proved for {scope_text(judgement.scope)}: {text}"
    elif judgement.scope is not None:
        text = f"{text}; it is proved for {scope_text(judgement.scope)}"
    if judgement.is_elsewhere and judgement.counterexample:
        settings = (f"{name}={value:.12g}" for name, value in judgement.counterexample.items())
        text = f"with {shlex.join(part for each in settings for part in ('--set', each))}, {text}"
    return f"{judgement.preface}; {text}" if judgement.preface else text


def as_json(checks: Checks) -> dict[str, Any]:
    text = notation_for(checks.model)
    return {
        "claims": [
            {key: getattr(claim, key) for key in _KEYS}
            | {"formula": None if claim.formula is None else text(claim.formula)}
            for claim in checks.claims
        ]
    }


def as_table(checks: Checks) -> tuple[Sequence[str], Iterable[Any]]:
    return _KEYS[:5], ([getattr(claim, key) for key in _KEYS[:5]] for claim in checks.claims)


def tally(claims: Sequence[Judgement]) -> Text:
    counts = Counter(claim.verdict for claim in claims)
    parts = (f"{counts[verdict]} {words[counts[verdict] > 1]}" for verdict, words in _WORDS.items() if counts[verdict])
    return say(f"Of {len(claims)} claim{'s' * (len(claims) != 1)}, {{}}.", joined(parts))


def findings(checks: Checks) -> Iterator[Text]:
    yield from [tally(checks.claims)] if checks.claims else []


def _entry(claim: Judgement) -> Text:
    label = f"{claim.label}: " if claim.label else ""
    verb = " is " if claim.verdict is Ruling.UNDECIDED else " "
    return (label, Code(claim.text), verb, Verdict(claim.verdict), f": {claim.reason}.")


def blocks(checks: Checks) -> Iterator[Block]:
    if checks.claims:
        yield Items([_entry(claim) for claim in checks.claims], "claims")
        yield Paragraph(tally(checks.claims))
