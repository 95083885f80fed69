"""The sets of compartments that sustain themselves, and which of those are infections.

A host, a predator and a total all sustain themselves too. An infection grows by contact with a class outside it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import networkx
import sympy

from epidyn._dynamics.field import Field
from epidyn._infection.presence import Gain, reachable
from epidyn._model.expressions import ONE, Expr, symbol

Group = frozenset[str]


@dataclass(frozen=True)
class Choice:
    groups: list[Group]
    passed_over: Sequence[Group] = ()
    """Those that might be the infection instead, or as well."""
    by_contact: bool = True


@dataclass(frozen=True)
class _Candidate:
    members: Group
    contacts: tuple[Gain, ...]
    donors: Group
    """The compartments outside it that its contacts draw on. Empty where it draws on a remainder alone."""
    converts: bool
    """Whether each one whom a contact takes from a donor arrives somewhere, as is not so of prey."""

    @property
    def remainders(self) -> set[Expr]:
        return {gain.remainder for gain in self.contacts if gain.remainder is not None}

    def depletes(self, group: Group) -> bool:
        return any(gain.donor in group for gain in self.contacts)

    def is_part_of(self, group: Group) -> bool:
        """As I is of N, in N - I."""
        return any(gain.whole in group for gain in self.contacts)

    def needs(self, group: Group) -> bool:
        return any(need <= group for gain in self.contacts if gain.draws_on_a_class for need in gain.needs)


def cycles(gains: list[Gain], supplied: Group) -> list[Group]:
    """The sets within which each compartment leads to every other. A contact leads from its catalyst alone."""
    graph = _influences([gain for gain in gains if gain.target not in supplied], supplied)
    components = map(frozenset, networkx.strongly_connected_components(graph))
    return [group for group in components if graph.subgraph(group).number_of_edges()]


def _influences(gains: list[Gain], supplied: Group = frozenset()) -> networkx.DiGraph:
    graph = networkx.DiGraph()
    for gain in gains:
        for need in gain.catalysts if gain.is_contact else gain.needs:
            if not need & supplied:
                graph.add_edges_from((name, gain.target) for name in sorted(need))
    return graph


def choose(field: Field, gains: list[Gain]) -> Choice:
    """Those that stay empty once empty come first; then those with imported cases; then any that breeds."""
    unsupplied = cycles(gains, reachable(gains, ()))
    closed, fed = (_candidates(field, gains, groups) for groups in (unsupplied, cycles(gains, frozenset())))
    for candidates in (closed, fed):
        choice = _by_contact(field, gains, candidates, [*closed, *fed], frozenset().union(*unsupplied))
        if choice.groups:
            return Choice([_without_bystanders(gains, group) for group in choice.groups], choice.passed_over)
    return Choice(_by_production(gains, unsupplied), by_contact=False)


def _candidates(field: Field, gains: list[Gain], groups: list[Group]) -> list[_Candidate]:
    found = [_candidate(field, gains, group) for group in groups]
    return [candidate for candidate in found if candidate.donors or candidate.remainders]


def _candidate(field: Field, gains: list[Gain], group: Group) -> _Candidate:
    arrivals = [gain for gain in gains if gain.target in group and gain.is_contact and gain.donor not in group]
    contacts = tuple(gain for gain in arrivals if any(need & group for need in gain.catalysts))
    converts = any(_converts(field, gain) for gain in contacts)
    inside = group if converts else _siphon(gains, group) or group
    return _Candidate(group, contacts, frozenset().union(*map(_drawn_on, contacts)) - inside, converts)


def _drawn_on(gain: Gain) -> Group:
    if gain.donor:
        return frozenset([gain.donor])
    return frozenset() if gain.remainder is not None else frozenset().union(*gain.needs)


def _converts(field: Field, gain: Gain) -> bool:
    """Survival through a lag takes some away, but is no matter of appetite."""
    if gain.donor is None:
        return False
    if gain.transfer.coefficient.has(sympy.exp) and field.pasts:
        return True
    losses = [each for each in field.transfers if (each.source, each.shape) == (gain.donor, gain.transfer.shape)]
    own = _products(gain.transfer.coefficient)
    matched = gain.transfer.source is not None or any(own <= _products(each.coefficient) for each in losses)
    return matched and not any(own & _products(each.coefficient) for each in losses if each.target is None)


def _products(coefficient: Expr) -> set[Expr]:
    return {term.as_coeff_Mul()[1] for term in sympy.Add.make_args(coefficient)}


def _siphon(gains: list[Gain], group: Group) -> Group | None:
    """The group, with whatever else must be empty for it to stay empty; None if it cannot stay so."""
    empty = group
    while feeding := [g for g in gains if g.target in empty and not any(need <= empty for need in g.needs)]:
        if not all(gain.needs for gain in feeding):
            return None
        empty = empty.union(*((gain.catalysts or gain.needs)[0] for gain in feeding))
    return empty


def _by_contact(
    field: Field, gains: list[Gain], candidates: list[_Candidate], rivals: list[_Candidate], breeding: Group
) -> Choice:
    hosts = [each for each in candidates if any(_is_host_of(field, each, rival) for rival in rivals)]
    others = [each for each in candidates if each not in hosts]
    primary = [each for each in others if not _feeds_on_the_infected(field, gains, each, others)]
    aside = [each for each in primary if _stands_aside(field, each, primary, breeding)]
    doubtful = [each.members for each in (*hosts, *aside) if _could_be_an_infection(field, each, others)]
    return Choice([each.members for each in primary if each not in aside], doubtful)


def _is_host_of(field: Field, host: _Candidate, rival: _Candidate) -> bool:
    if host.converts or host.members & rival.members or _are_strains(field, host, rival):
        return False
    if rival.converts and rival.depletes(host.members):
        return True
    if host.donors:
        return False
    return rival.is_part_of(host.members) or (rival.needs(host.members) and not _is_a_share(field, host))


def _are_strains(field: Field, one: _Candidate, other: _Candidate) -> bool:
    """Two that fill one remainder are strains, or a host and its infected offspring. A host starts as the majority."""
    start = field.at({name: field.constant(value) for name, value in field.initial.items()})
    size = sum(start(symbol(name)) for name in one.members)
    roomy = any(start(remainder) > size for remainder in one.remainders & other.remainders)
    parents = {f for t in field.transfers if t.target in one.members for f in _beside(t.shape, one.remainders)}
    return roomy and not parents & set(map(symbol, other.members)) and _clears(field, one) and _clears(field, other)


def _beside(shape: Expr, remainders: set[Expr]) -> set[Expr]:
    factors = set(sympy.Mul.make_args(shape))
    return factors if factors & remainders else set()


def _feeds_on_the_infected(
    field: Field, gains: list[Gain], candidate: _Candidate, candidates: list[_Candidate]
) -> bool:
    """As an immune response does, or a predator that takes only the sick."""
    others = [other for other in candidates if other is not candidate and (other.donors or _clears(field, other))]
    if candidate.converts:
        others = [other for other in others if other.converts or _is_a_share(field, other)]
    sick = frozenset().union(*(_with_sequels(gains, other) for other in others))
    return all(any(need <= sick - candidate.members for need in gain.needs) for gain in candidate.contacts)


def _with_sequels(gains: list[Gain], candidate: _Candidate) -> Group:
    """An infection, and the compartments that fill only once it is there."""
    healthy = reachable([gain for gain in gains if gain.target not in candidate.members], candidate.donors)
    return candidate.members | reachable(gains, healthy | candidate.members) - healthy


def _stands_aside(field: Field, candidate: _Candidate, candidates: list[_Candidate], breeding: Group) -> bool:
    """Beside a plain infection: a predator of a host that breeds, or a population that only crowds itself."""
    if candidate.donors:
        return not candidate.converts and candidate.donors <= breeding and any(other.converts for other in candidates)
    return _only_crowds_itself(field, candidate, candidates)


def _only_crowds_itself(field: Field, candidate: _Candidate, candidates: list[_Candidate]) -> bool:
    if any(_are_strains(field, candidate, other) for other in candidates if other is not candidate):
        return False
    if not _clears(field, candidate) and any(_clears(field, other) for other in candidates):
        return True
    return not _is_a_share(field, candidate) and any(other.donors or _is_a_share(field, other) for other in candidates)


def _could_be_an_infection(field: Field, candidate: _Candidate, others: list[_Candidate]) -> bool:
    shared = any(candidate.remainders & other.remainders for other in others if other is not candidate)
    depletes = any(gain.donor for gain in candidate.contacts)
    return depletes or _is_a_share(field, candidate) or (shared and _clears(field, candidate))


def _is_a_share(field: Field, candidate: _Candidate) -> bool:
    """Whether it is a share of 1 or of a total, and is cleared at a rate of its own, as the infected are."""
    of_one = any(ONE in remainder.args for remainder in candidate.remainders)
    return (of_one or any(gain.whole for gain in candidate.contacts)) and _clears(field, candidate)


def _clears(field: Field, candidate: _Candidate) -> bool:
    return any(each.source in candidate.members and each.shape == symbol(each.source) for each in field.transfers)


def _without_bystanders(gains: list[Gain], group: Group) -> Group:
    """Those that act on the rest only through a product of two small terms have no part in the linear terms."""
    linear = [gain for gain in gains if gain.target in group and not _is_of_second_order(gain, group)]
    graph = _influences(linear).subgraph(group)
    cores = [core for core in cycles(linear, frozenset()) if core <= group]
    return frozenset().union(*cores, *(networkx.ancestors(graph, min(core)) for core in cores)) or group


def _is_of_second_order(gain: Gain, group: Group) -> bool:
    return gain.is_dilution(group) or sum(need <= group for need in gain.needs) > 1


def _by_production(gains: list[Gain], groups: list[Group]) -> list[Group]:
    """For models with no susceptible class at all, such as the linear start of an outbreak."""
    born = [gain for gain in gains if gain.transfer.source is None and len(gain.needs) == 1]
    breeding = [
        group
        for group in groups
        if _siphon(gains, group) and any(gain.target in group and gain.needs[0] & group for gain in born)
    ]
    return [group for group in breeding if not _is_a_population(gains, group)]


def _is_a_population(gains: list[Gain], group: Group) -> bool:
    """Whether contact moves people about inside it."""
    return any(gain.is_contact and {gain.donor, gain.target} <= group for gain in gains)
