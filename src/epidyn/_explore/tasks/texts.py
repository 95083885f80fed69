"""New text for the editor."""

from __future__ import annotations

import re
from collections.abc import Iterator

from epidyn._explore.tasks.question import Part, Question
from epidyn._language.rewriting import source_text


def rewritten(question: Question) -> Iterator[Part]:
    """With the sliders' values in it. Where the text must be written afresh its comments go, and the page asks first."""
    text = source_text(question.model)
    comments = re.findall(r"#.*\S", question.fields["text"])
    yield {"text": text, "losesComments": any(comment not in text for comment in comments)}
