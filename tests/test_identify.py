"""Structural identifiability, against the results stored in StructuralIdentifiability.jl and closed forms."""

import json
import re

import pandas
import pytest
import sympy
from kit import codes, command, model

import epidyn


def made(equations):
    """Every name gets a value, and N is 1000."""
    pairs = [each.split("' =") for each in equations.split(";")]
    states = [name.strip() for name, _ in pairs]
    words = set(re.findall(r"[A-Za-z]\w*", equations)) - {*states, "N", "exp", "cos", "t", "K", "k"}
    starts = "; ".join(f"{name}(0) = 1" for name in states)
    return "; ".join(f"{name} = 0.3" for name in sorted(words)) + f"; {starts}; " + equations.replace("N", "1000")


SIR = "S' = -b*S*I/N; I' = b*S*I/N - g*I"


@pytest.mark.parametrize(
    ("equations", "more", "observed", "hidden"),
    [
        (SIR, "K = 2", ["K*I"], {"b", "K", "S(0)", "I(0)"}),
        ("S' = -b*S*I/N; E' = b*S*I/N - a*E; I' = a*E - g*I", "", ["I"], set()),
        (
            "S' = -b*S*(I + d*T)/N; I' = b*S*(I + d*T)/N - (a + g)*I; T' = g*I - nu*T",
            "",
            ["T"],
            {"b", "d", "a", "g", "S(0)", "I(0)"},
        ),
        (
            "S' = mu - bi*S*I - bw*S*W - mu*S + a*R; I' = bw*S*W + bi*S*I - (g + mu)*I; W' = xi*(I - W); "
            "R' = g*I - (mu + a)*R",
            "k = 2",
            ["k*I"],
            set(),
        ),
        (
            "x' = lm - d*x - beta*x*v; y' = beta*x*v - a*y; v' = k*y - u*v; w' = c*x*y*w - c*q*y*w - b*w; "
            "z' = c*q*y*w - h*z",
            "k = 2",
            ["w", "z"],
            {"lm", "beta", "k", "c", "q", "x(0)", "y(0)", "v(0)"},
        ),
        ("x' = -a*exp(-c)*x", "", ["x"], {"a", "c"}),
        ("x' = -a*exp(-c*t)*x + b*cos(w*t)", "", ["x"], set()),
        ("x' = -a*x^p; y' = x", "", ["x"], {"y(0)"}),
        ("x' = -a*exp(b*x + c)", "", ["x"], {"a", "c"}),
    ],
)
def test_what_cannot_be_determined(equations, more, observed, hidden):
    found = epidyn.identify(model(f"{made(equations)}; {more}"), observed)
    assert {name for name, is_known in found.identifiable.items() if not is_known} == hidden


def test_the_combinations():
    found = epidyn.identify(model(f"{made(SIR)}; K = 2"), ["K*I"])
    assert (str(found.combinations[0]), len(found.combinations), found.to_fix) == ("b/K", 3, 1)
    assert found.combinations_complete
    (product,) = epidyn.identify(model(made("x' = -(a*b + c)*x")), ["x"]).combinations
    assert sympy.expand(product - sympy.sympify("a*b + c").subs({s.name: s for s in product.free_symbols})) == 0


def test_a_known_start_settles_the_scale():
    assert all(epidyn.identify(model(f"{made(SIR)}; K = 2"), ["K*I"], ["b", "g", "K"]).identifiable.values())


@pytest.mark.parametrize(
    ("more", "words"),
    [("- I(t - 1)", "lags"), ("; order: 0.9", "Caputo"), ("; at 5: b = 1", "events"), ("- min(I, 3)", "'min'")],
)
def test_what_it_cannot_treat_is_named(more, words):
    with pytest.raises(epidyn.InputError, match=words):
        epidyn.identify(model(made(SIR) + more), ["I"])


def test_the_command_says_that_it_is_local():
    assert "local" in command("identify", "sir", "--observe", "cases").out
    found = json.loads(command("identify", "sir", "--observe", "I", "--free", "beta", "--json").out)
    assert (found["identifiable"], found["combinations"]) == ({"beta": True}, [])


def test_a_fit_names_the_cause_of_a_flat_direction():
    subject = model("a = 0.1 in [0.01, 1]; b = 0.2 in [0.01, 1]; x(0) = 100; x' = -(a + b)*x")
    found = epidyn.fit(subject, pandas.DataFrame({"t": range(1, 7), "x": [75, 54, 41, 30, 22, 17]}))
    assert "a + b" in found.warnings[codes(found).index("structural")].message


def test_free_names_may_be_joined_by_commas():
    common = ("identify", "sir", "--observe", "I", "--json")
    joined = command(*common, "--free", "beta, I(0)")
    assert joined.status == 0
    assert joined == command(*common, "--free", "beta", "--free", "I(0)")
