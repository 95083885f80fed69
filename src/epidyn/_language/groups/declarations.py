"""The `group` lines, and which groups each name is split by. Both are known before any expression is read."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from epidyn._errors import InputError, listing, suggestion
from epidyn._language.forms import Form
from epidyn._language.syntax import NAME
from epidyn._model.groups.indices import Family, Group
from epidyn._model.groups.names import unknown_member

MOST_GROUPED_COMPARTMENTS = 100_000
_MOST_ENTRIES = 10**15
_RANGE = re.compile(r"(\d{1,15})\s*(?:\.\.\.?|…)\s*(\d{1,15})")
_USAGE = "Write names, as in 'group age = child, adult', or a range of whole numbers, as in 'group age = 1..16'."
DECLARING = ("initial", "assignment", "count")


class Kinds(dict[str, str]):
    """What each name is. With groups, it also tells how each is split."""

    def __init__(self, groups: Mapping[str, Group] | None = None, families: Mapping[str, Family] | None = None) -> None:
        super().__init__()
        self.groups, self.families = groups or {}, families or {}

    def __or__(self, more: Any) -> Kinds:  # type: ignore[override]
        joined = Kinds(self.groups, self.families)
        joined.update({**self, **more})
        return joined


def read_groups(forms: Sequence[Form]) -> Kinds:
    """Its kinds are yet to be filled in."""
    groups: dict[str, Group] = {}
    for form in (form for form in forms if form.kind == "group"):
        if form.name in groups:
            raise InputError(f"The group '{form.name}' is defined twice.", "Keep one of the two.", form.place())
        if form.name == "t":
            raise InputError("'t' has a fixed meaning.", "Give the group another name.", form.place())
        groups[form.name] = _group(form)
    if not groups:
        for form in (form for form in forms if form.subscripts() or form.subscripts("target")):
            hint = "Declare its members first, as in 'group age = child, adult'."
            raise InputError("This has a subscript, but the model has no groups.", hint, form.statement.place())
        return Kinds()
    lines = defaultdict(list)
    for form in (form for form in forms if form.kind in DECLARING):
        lines[form.name].append(form)
    families = {name: Family(name, _groups_of(own, groups)) for name, own in lines.items() if _is_split(own)}
    _refuse_too_many(families, lines)
    return Kinds(groups, families)


def _group(form: Form) -> Group:
    text, place = form.statement.text[form.body :].strip(), form.statement.place(form.body)
    if text[:1] + text[-1:] in ("[]", "()", "{}"):
        text = text[1:-1].strip()
    if ends := _RANGE.fullmatch(text):
        first, last = map(int, ends.groups())
        if not 0 <= last - first < MOST_GROUPED_COMPARTMENTS:
            size = f"more than the limit of {MOST_GROUPED_COMPARTMENTS:,}" if last > first else "no"
            raise InputError(f"This group has {size} members.", "Write the first and the last, as in 1..16.", place)
        return Group(form.name, tuple(map(str, range(first, last + 1))), is_range=True)
    members = [each.strip() for each in text.split(",")]
    seen = set()
    for member in members:
        if not re.fullmatch(rf"{NAME}|0|[1-9][0-9]{{0,14}}", member):
            name = re.sub(r"\W+", "_", member.replace("+", "plus")).strip("_")
            mend = f" For a band, write {'a' * name[0].isdigit()}{name}." if name and ".." not in member else ""
            raise InputError(f"'{member}' cannot be a member of a group.", _USAGE + mend, place)
        if member in seen or member == form.name:
            raise InputError(f"'{member}' is in this line twice.", "Give each member a name of its own.", place)
        seen.add(member)
    is_range = members[0].isdecimal() and members == [str(int(members[0]) + k) for k in range(len(members))]
    return Group(form.name, tuple(members), is_range)


def _is_split(lines: Sequence[Form]) -> bool:
    first = max(lines, key=lambda form: len(form.subscripts()))
    for form in (form for form in lines if len(form.subscripts()) != len(first.subscripts())):
        written = f"{first.name}[{', '.join(first.subscripts())}]"
        count = len(form.subscripts()) or "no"
        message = f"'{form.name}' has {count} subscripts here, but is {written} on line {first.statement.line}."
        raise InputError(
            message.replace("1 subscripts", "1 subscript"), "Give it the same groups everywhere.", form.place()
        )
    return bool(first.subscripts())


def _groups_of(lines: Sequence[Form], groups: Mapping[str, Group]) -> tuple[Group, ...]:
    return tuple(_group_at(slot, lines, groups) for slot in range(len(lines[0].subscripts())))


def _group_at(slot: int, lines: Sequence[Form], groups: Mapping[str, Group]) -> Group:
    """The one that a line names, or else the one that has all the members named."""
    words = {form: found[0] for form in lines if (found := re.search(r"\w+", form.subscripts()[slot]))}
    for form, word in words.items():
        loop = re.search(rf"(?:\bfor\s|,)\s*{re.escape(word)}\s+in\s+({NAME})", form.statement.text[form.body :])
        if (name := loop[1] if loop else word) in groups:
            return groups[name]
    fitting = [group for group in groups.values() if all(word in group.number_of for word in words.values())]
    fitting = [group for group in fitting if len(group) == len(set(words.values()))] or fitting
    if len(fitting) == 1 and words:
        return fitting[0]
    if fitting:
        hint = f"Add a line for all members that names the group, as in {lines[0].name}[{fitting[0].name}]."
        raise InputError(
            f"This could be a member of {listing((g.name for g in fitting), word='or')}.",
            hint,
            lines[0].place("subscripts"),
        )
    raise _unknown(words, groups)


def _unknown(words: Mapping[Form, str], groups: Mapping[str, Group]) -> InputError:
    likely = max(groups.values(), key=lambda group: sum(word in group.number_of for word in words.values()))
    form, word = next((form, word) for form, word in words.items() if word not in likely.number_of)
    if word.isdecimal() or any(each in likely.number_of for each in words.values()):
        return InputError(*unknown_member(likely, word), form.place("subscripts"))
    known = [*groups, *(member for group in groups.values() if not group.is_range for member in group.members)]
    usual = f"For an index, write the group's name, or end the line with 'for {word} in {likely.name}'."
    return InputError(f"'{word}' is not a group or a member.", suggestion(word, known, usual), form.place("subscripts"))


def _refuse_too_many(families: Mapping[str, Family], lines: Mapping[str, Sequence[Form]]) -> None:
    compartments = [name for name, own in lines.items() if own[0].kind == "initial"]
    total = sum(families[name].size if name in families else 1 for name in compartments)
    if total > MOST_GROUPED_COMPARTMENTS:
        largest = max(compartments, key=lambda name: math.prod(families[name].shape) if name in families else 1)
        message = (
            f"The model has {total:,} compartments, which is more than the limit of {MOST_GROUPED_COMPARTMENTS:,}."
        )
        raise InputError(message, "Use fewer members, or fewer groups at once.", lines[largest][0].place())
    for name, family in families.items():
        if family.size > (MOST_GROUPED_COMPARTMENTS if lines[name][0].kind == "count" else _MOST_ENTRIES):
            message = f"'{name}' has {family.size:,} members, which is more than the limit."
            raise InputError(message, "Use fewer members, or fewer groups at once.", lines[name][0].place())
