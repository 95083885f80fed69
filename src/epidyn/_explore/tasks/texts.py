"""New text for the editor."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from epidyn._explore.tasks.question import Part, Question, messages
from epidyn._language.notation import notation_for
from epidyn._language.rewriting import source_text

_END_TIME = re.compile(r"(?im)^([ \t]*until[ \t]*:[ \t]*)[^#\n]*?(?=[ \t]*(?:#|$))")


def manuscript(question: Question) -> Iterator[Part]:
    from epidyn._latex.manuscript import read_manuscript

    named = question.fields.get("system", "").strip()
    system = int(named) if named.isdecimal() else named or None
    reading = read_manuscript(question.fields["text"], "pasted LaTeX", system)
    yield {"text": reading.text, "notices": messages(reading.notices)}


def rewritten(question: Question) -> Iterator[Part]:
    """With the sliders' values in it. A text that must be written afresh loses its comments, so the page asks."""
    model, written = question.model, question.as_written
    text = source_text(replace(model, until=written.until))
    if model.until != written.until:
        text = _with_end_time(text, notation_for(model)(model.until))
    comments = re.findall(r"#.*\S", question.fields["text"])
    yield {"text": text, "losesComments": any(comment not in text for comment in comments)}


def _with_end_time(text: str, end: str) -> str:
    changed, count = _END_TIME.subn(lambda match: match[1] + end, text)
    return changed if count else f"{text}until: {end}\n"
