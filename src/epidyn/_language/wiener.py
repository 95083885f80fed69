"""The `wiener:` lines, which name a model's white noises."""

from __future__ import annotations

from collections.abc import Iterable

from epidyn._errors import InputError, Place, suggestion
from epidyn._language import headers
from epidyn._language.forms import Form
from epidyn._language.groups.declarations import Kinds
from epidyn._language.meaning import RESERVED
from epidyn._model.groups.indices import Family, split_member


def declare_noises(forms: Iterable[Form], kinds: Kinds) -> tuple[Family, ...]:
    """Enters each among the `kinds`, which must already hold the model's other names."""
    found = []
    for form in forms:
        for written, place in headers.read_names(form.statement, form.body, "wiener: W1, W2"):
            found.append(family := _family(written, place, kinds))
            kinds[family.name] = "noise"
            if family.groups:
                kinds.families = {**kinds.families, family.name: family}
    return tuple(found)


def _family(written: str, place: Place, kinds: Kinds) -> Family:
    name, groups = split_member(written)
    if name in RESERVED or name.endswith("(0)"):
        raise InputError(f"'{name}' cannot be the name of a noise.", "Write it as in 'wiener: W'.", place)
    if name in kinds:
        raise InputError(
            f"'{name}' is defined twice.", "A noise needs no other line. Give it a name of its own.", place
        )
    for group in (group for group in groups if group not in kinds.groups):
        usual = "For a noise in each member, name a group of the model's, as in 'wiener: W[age]'."
        raise InputError(f"'{group}' is not a group.", suggestion(group, kinds.groups, usual), place)
    return Family(name, tuple(kinds.groups[group] for group in groups))
