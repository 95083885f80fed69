"""No clock decides a verdict, unless the user sets a budget."""

import itertools

import pytest
from kit import codes, stored

import epidyn
from epidyn._limits import OverLimit, limited, share_of_limit, spend


@pytest.fixture
def racing_clock(monkeypatch):
    """Every look at the clock finds an hour gone."""
    hours = itertools.count()
    monkeypatch.setattr("epidyn._limits.time", type("Clock", (), {"monotonic": lambda: 3600.0 * next(hours)}))


def results():
    treated = stored("saturated-treatment")
    found = epidyn.prove(treated), epidyn.check(epidyn.load("siqrv")), epidyn.bifurcation(treated, {"beta": (0, 0.02)})
    return [each.to_dict() for each in found]


def test_a_slow_machine_gives_the_same_results(request):
    usual = results()
    request.getfixturevalue("racing_clock")
    assert results() == usual


def test_the_users_budget_is_in_seconds(racing_clock):
    assert epidyn.prove(epidyn.load("sir"), budget=60).bounded.reason == "the time budget ran out"


def test_a_search_that_is_cut_short_says_so():
    with limited(5e4):
        found = epidyn.bifurcation(stored("saturated-treatment"), {"beta": (0, 0.02)})
    assert "incomplete" in codes(found)
    assert "limit of work" in found.warnings[-1].message


def test_a_share_leaves_the_rest_for_later():
    with limited(100):
        with pytest.raises(OverLimit), share_of_limit(0.5):
            spend(60)
        spend(39)
        with pytest.raises(OverLimit), limited(1000):
            spend(2)
