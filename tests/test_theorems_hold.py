"""Theorems for all values, attacked by SciPy within their printed conditions. benchmarks/theorems.py attacks all."""

from dataclasses import replace

import pytest
from attacks import attack
from families import FAMILIES
from kit import model, stored
from random_models import random_model

import epidyn
from epidyn._proof.checker import convergence
from epidyn._proof.settings import Setting

SUBJECTS = {
    "multidose": lambda: epidyn.load("multidose"),
    "two strains": lambda: stored("corpus/vdw_multistrain"),
    "zeros": lambda: stored("faults/zero-import-scope"),
    "a switch": lambda: stored("faults/if-on-parameter"),
    "a running total": lambda: stored("faults/recovered-never-leave"),
    "a closed population": lambda: model(FAMILIES["SIS, closed"]),
    "a logistic host": lambda: model(FAMILIES["logistic hosts"]),
    "a region": lambda: model(FAMILIES["Ross–Macdonald"]),
    "generated": lambda: random_model(1).model(),
}
CULLED = "S(0)=490; I(0)=10; L=10; mu=0.02; b=0.001; p=0.2; S' = L - mu*S - b*S*I - if(p > 0.5, 30, 0); I' = b*S*I - I"


def breaches(subject, draws):
    return [breach for outcome in attack(subject, draws) for breach in outcome.breaches]


@pytest.mark.parametrize("name", SUBJECTS)
def test_no_draw_breaches_a_theorem(name):
    outcomes = attack(SUBJECTS[name](), draws=2)
    assert [breach for outcome in outcomes for breach in outcome.breaches] == []
    assert len([outcome for outcome in outcomes if outcome.held]) >= 4


def test_with_a_lag():
    (*_, free, endemic) = outcomes = attack(model(FAMILIES["lagged incidence"]), draws=1)
    assert not any(outcome.breaches for outcome in outcomes)
    assert free.held + endemic.held


def test_a_scope_that_forgets_the_side_of_a_switch_is_caught(monkeypatch):
    whole = Setting.scope
    assert not breaches(model(CULLED), 2)
    monkeypatch.setattr(Setting, "scope", lambda *given, **named: replace(whole(*given, **named), restrictions=()))
    assert any(breach.startswith("nonnegative") for breach in breaches(model(CULLED), 2))


def test_persistence_without_a_bound_is_caught(monkeypatch):
    """Infected births faster than recovery and death leave no endemic state, however large R0 is."""
    vertical = model(
        "L=10; mu=0.02; b=0.001; v=0.09; g=0.1; S(0)=490; I(0)=10; S' = L - mu*S - b*S*I; I' = b*S*I + v*I - g*I"
    )
    assert not breaches(vertical, 4)
    unchecked = convergence.Persistent(convergence.Eventual(), (), True)
    monkeypatch.setattr(convergence, "_check_persists", lambda *_: unchecked)
    assert any(breach.startswith("endemic_global") for breach in breaches(vertical, 4))
