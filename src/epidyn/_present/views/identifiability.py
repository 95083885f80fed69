"""What the observations can determine."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from epidyn._errors import listing
from epidyn._language.notation import notation_for
from epidyn._model.model import input_names
from epidyn._present.document import Block, Paragraph, Table, Text, joined, say
from epidyn._present.typesetting import Typesetter

if TYPE_CHECKING:
    from epidyn._fitting.structure.identify import Identifiability


def as_json(found: Identifiability) -> dict[str, Any]:
    return {
        **{key: getattr(found, key) for key in ("observed", "identifiable", "combinations_complete", "to_fix")},
        "combinations": list(map(notation_for(found.model), found.combinations)),
        "local": True,
    }


def as_table(found: Identifiability) -> tuple[list[str], Iterable[Any]]:
    return ["name", "identifiable"], found.identifiable.items()


def blocks(found: Identifiability) -> Iterator[Block]:
    math = Typesetter(found.model)
    known = [math(name) for name in input_names(found.model) if name not in found.identifiable]
    taken = say(" These are taken as known: {}.", joined(known, most=12)) if known else ()
    yield Paragraph(say("Suppose that {} is observed at all times, without noise.{}", listing(found.observed), taken))
    rows: list[list[Text]] = [
        [math(name), "yes" if is_known else "no"] for name, is_known in found.identifiable.items()
    ]
    yield Table("What that determines.", ["", "identifiable"], rows, "ll")
    if found.combinations:
        rest = (
            "Nothing else of them is."
            if found.combinations_complete
            else "There are more, for which no formula was found."
        )
        yield Paragraph(
            say(
                f"Of the others, these combinations are identifiable: {{}}. {rest}",
                joined(map(math, found.combinations)),
            )
        )
    elif not found.combinations_complete:
        yield Paragraph("Some combinations of the others are identifiable, but no formula was found for them.")
    if found.to_fix:
        yield Paragraph(f"At least {found.to_fix} of them must be known from elsewhere.")
    yield Paragraph(
        "The test is local: it cannot see separate sets of values that give the same curves, as when two rates swap. "
        "It holds for almost all values of the unknowns. Real data may determine less; see 'fit --profile'."
    )
