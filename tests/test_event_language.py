"""How `every`, `when`, lists of times, functions and long chains of names are read and written."""

import math
import pickle
import sys
from pathlib import Path

import pytest
from kit import model

import epidyn

SIR = "beta=0.3; S(0)=990; I(0)=10; V(0)=0; S->I: beta*S*I/1000; I->: 0.1*I;"


@pytest.fixture(autouse=True)
def usual_recursion_limit():
    usual = sys.getrecursionlimit()
    yield
    sys.setrecursionlimit(usual)


def final_v(lines, until=50):
    return epidyn.simulate(model(SIR + lines), at=[until])["V"][0]


def chain(first, step, length):
    return ";".join([first, *(step.format(k=k, n=k + 1) for k in range(length))]) + ";"


@pytest.mark.parametrize(
    "line",
    [
        "every 365: V = 0",
        "every 7 from 0 to 70: V = 0.1*S, S = 0.9*S",
        "every 2*beta to 9: V = 1",
        "at 10, 20, 45: V = 500",
        "when t >= 30 or I > 1000: beta = 0.1",
        "f(x, y) = beta*x*y",
        "V' = floor(t)*mod(t, 7)",
        "V' = erf(gammafn(I))",
        "V' = atan(tan(ceil(log10(I))))",
    ],
)
def test_a_line_is_written_as_it_was_read(line):
    original = model(SIR + line)
    assert line in original.to_text().splitlines()
    assert epidyn.parse(original.to_text()) == original == pickle.loads(pickle.dumps(original))


def test_calls_of_a_function_stay_calls_in_the_text():
    original = model(SIR + "f(x) = beta*x; g(x, y) = f(x)/y; S->V: g(I, 2); when f(I) > 9: V = f(V)")
    assert all(call in original.to_text() for call in ("f(x)/y", ": g(I, 2)", "when f(I) > 9: V = f(V)"))
    assert epidyn.parse(original.to_text()) == original


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        (
            "floor=2; table=3; when=4; every=5; pi=6; mod=1; ln=7; V' = floor + table + when + every + pi + mod + ln",
            1400,
        ),
        ("every=20; when=0; from=5; to=30; every every from from to to: when=when+1; when when > 1: V=t", 25),
        ("floor(x) = 2*x; table(x) = 3; V' = floor(1.5) + table(1)", 300),
        ("erf(0) = 1; erf' = 1; V' = erf(t - 50)", 50),
        ("f(beta, I) = beta - I; V' = f(5, 3)", 100),
        ("start: 2022-01-01; every 7 from 2022-01-10 to 2022-02-01: V = V + t", 9 + 16 + 23 + 30),
        ("start: 2022-01-01; at 2022-01-11, 20: V = V + t", 30),
    ],
)
def test_own_names_win_and_dates_are_times(lines, value):
    original = model(SIR + lines)
    assert epidyn.parse(original.to_text()) == original
    assert final_v(lines) == pytest.approx(value)


@pytest.mark.parametrize(
    ("line", "message", "mend"),
    [
        ("every 0: V=1", "repeats every 0", "above 0"),
        ("every I: V=1", "compartment I", "I(0)"),
        ("every 10 from 30 to 20: V=1", "never acts", "earlier time"),
        ("every 7 days: V=1", "an 'every' line", "no unit"),
        ("every 10 until 30: V=1", "an 'every' line", "from 10 to 100"),
        ("every 10 V=1", "not a statement", "every 365"),
        ("every 10: V += 1", "an 'every' line", "V = V + 500"),
        ("when I: V=1", "condition is needed", "Compare"),
        ("when 2 > 1: V=1", "always true", "something that changes"),
        ("when I == 100: V=1", "a 'when' line", ">="),
        ("when I > 100: W=1", "'W' is not defined", "W = "),
        ("when I > 100: S -> V: 0.1*S", "a 'when' line", "Set both"),
        ("if I > 100: V=1", "not a statement", "when I > 1000"),
        ("at 1,000: V=1", "one time or two", "without a comma"),
        ("at 5, 5: V=1", "twice", "Keep one"),
        ("at 10, 20 and 30: V=1", "commas alone", "at 10, 20, 45"),
        ("at [10, 20]: V=1", "an 'at' line", "at 10, 20, 45"),
        ("V' = table('a.csv', 'b')", "cannot stand here", 'table("doses.csv"'),
        ("V' = table(a.csv, b)", "cannot stand here", 'table("doses.csv"'),
        ('a = table("a.csv", "b", cubic)', "not a kind of table", "linear"),
        ("V' = mod(t); a=1", "takes 2 arguments", "mod(a, b)"),
        ("V' = mod(t, 7); mod=1", "not a function", "another name"),
        ("V' = f(1, 2); f(x) = x", "takes 1 argument", "f(x)"),
        ("V' = f(0); f(x) = 1/x", "divides by zero", "denominator"),
        ("f(x, x) = x", "Two arguments", "Rename"),
        ("f(x) = f(x - 1)", "f calls f", "recursive"),
        ("f(x) = g(x); g(x) = f(x)", "f calls g calls f", "recursive"),
    ],
)
def test_a_fault_names_its_line_and_the_mend(line, message, mend):
    with pytest.raises(epidyn.InputError) as caught:
        model(SIR + line)
    assert message in caught.value.message
    assert mend in caught.value.hint
    assert caught.value.place.line == 7


@pytest.mark.parametrize(
    ("first", "step", "limit"),
    [
        ("f0(x) = x + exp(x)", "f{n}(x) = f{k}(f{k}(x))", "100,000 parts"),
        ("f0(x) = x*x", "f{n}(x) = f{k}(f{k}(x))", "Exponents go up to 1000"),
        ("f0(x) = x", "f{n}(x) = f{k}(2*x) + 2*f{k}(2*x + 1)", "200 different calls"),
    ],
)
def test_functions_that_explode_are_refused_at_the_call(first, step, limit, monkeypatch):
    monkeypatch.setattr("epidyn._language.meaning._MOST_CALLS", 200)
    with pytest.raises(epidyn.InputError, match=limit) as caught:
        model(SIR + "V' = f40(I);" + chain(first, step, 40))
    assert caught.value.place.line == 7


def test_a_number_that_explodes_is_refused():
    with pytest.raises(epidyn.InputError, match="100,000 parts"):
        model(SIR + "V' = f40(0.999999999);" + chain("f0(x) = 3.7*x*(1 - x)", "f{n}(x) = f{k}(f{k}(x))", 40))


@pytest.mark.parametrize(
    "lines",
    [
        chain("a0 = t", "a{n} = r*a{k} + 1", 250) + "V' = a250",
        chain("f0(x) = x", "f{n}(x) = r*f{k}(x) + 1", 250) + "V' = f250(t)",
    ],
    ids=["names", "functions"],
)
def test_a_chain_of_250_definitions_runs(lines):
    power = math.pow(0.99, 250)
    assert final_v("r = 0.99;" + lines, until=2) == pytest.approx(2 * power + 2 * (1 - power) / 0.01)


def test_a_chain_of_250_rules_comes_back_from_sbml():
    epidyn.convert(model("r = 1; V(0) = 0; V' = a250;" + chain("a0 = t", "a{n} = r*a{k} + 1", 250)), "chain.xml")
    sys.setrecursionlimit(1000)
    assert epidyn.simulate(epidyn.load(Path("chain.xml")), at=[2])["V"] == pytest.approx([502])


def test_a_chain_past_the_limit_names_the_line():
    with pytest.raises(epidyn.InputError, match="'a334' is nested deeper than the limit of 1,000") as caught:
        model(SIR + chain("a0 = t", "a{n} = beta*a{k} + 1", 400))
    assert caught.value.place.line == 7 + 334
