"""Each method proves a model that is known to be globally stable, and a damaged certificate is rejected."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy
from families import FAMILIES
from kit import command, model, open_sir
from scipy.integrate import solve_ivp
from test_checker import assert_only_the_first_passes, changed, question_of

import epidyn
from epidyn._proof.certificates import decoded
from epidyn._proof.checker.absent import check_with_absent
from epidyn._proof.checker.compound import check_compound
from epidyn._proof.checker.convergence import check_convergence
from epidyn._proof.checker.monotone import Monotone, check_monotone
from epidyn._proof.checker.planar import Dulac, check_dulac
from epidyn._proof.checker.system import System
from epidyn._proof.checker.uniqueness import check_at_most_one
from epidyn._proof.findings import Conclusion
from epidyn._proof.prover import Prover
from epidyn._proof.search.absent import absent_candidates
from epidyn._proof.search.geometric import compound_candidates

GENERAL = "all positive parameter values"
STRAINS = "L=1; mu=0.1; a=0.05; b=0.03; g=0.1; h=0.2; S(0)=9; X(0)=1; Y(0)=1; S' = L - mu*S - a*S*X - b*S*Y; X' = a*S*X - (g + mu)*X; Y' = b*S*Y - (h + mu)*Y"
SEIS = "L=10; mu=0.02; g=0.1; s=0.2; b=0.001; p=0.3; S(0)=490; E(0)=0; I(0)=10; S' = L - mu*S - b*S*I; E' = b*S*I - (s + mu)*E; I' = s*E - (g + mu)*I"
CLOSED_SEIRS = "b=0.5; s=0.2; g=0.1; w=0.01; S(0)=990; E(0)=0; I(0)=10; R(0)=0; N = S + E + I + R; S -> E: b*S*I/N; E -> I: s*E; I -> R: g*I; R -> S: w*R"
x, y = sympy.symbols("x y")


def finding(made, subject=Conclusion.ENDEMIC_GLOBAL):
    return Prover(model(made) if isinstance(made, str) else made).finding(subject)


@pytest.mark.parametrize(
    ("text", "method", "scope"),
    [
        (open_sir("beta*S*I/(1 + k*S + m*I)", "k=0.001; m=0.01"), "Korobeinikov's integral", f"{GENERAL} with R0 > 1"),
        (open_sir("beta*S^q*I", "q=1.2"), "Korobeinikov's integral", f"{GENERAL} with R0 > 1"),
        (
            STRAINS,
            "a Volterra function with linear terms",
            f"{GENERAL} with an equilibrium where Y = 0 and b*S < mu + h, and that is otherwise positive",
        ),
        (
            FAMILIES["SIRS, saturating incidence"].replace("1 + a*I", "1 + a*I^2").replace("d=0.03; I ->: d*I;", ""),
            "Dulac's criterion",
            f"{GENERAL} with R0 > 1",
        ),
        (
            "b=0.6; c=0.3; r=0.1; m=0.1; k=1; tau=5; x(0)=0.1; y(0)=0.1; x' = b*(x + y(t - tau)/(1 + k*y(t - tau)))*(1 - x) - r*x; y' = c*x - m*y*(1 + y)",
            "monotonicity",
            f"{GENERAL} with R0 > 1, from starts with x <= 1",
        ),
        (epidyn.load("host-vector"), "the compound matrix", "these values, from starts with Sh + Ih + Rh = 10000"),
        (FAMILIES["SEIRS"] + "; order: 0.9", "a semidefinite search", "these values"),
        (CLOSED_SEIRS, "a semidefinite search", "these values, from starts with S + E + I + R = 1000"),
    ],
    ids=["Beddington", "power", "strains", "non-monotone", "monotone", "host-vector", "Caputo SEIRS", "closed SEIRS"],
)
def test_each_method_proves_its_kind_of_model(text, method, scope):
    found = finding(text)
    assert (found.verdict, found.scope) == ("proved", scope)
    assert found.shown.method == method


@pytest.mark.parametrize("incidence", ["beta*S*I", "500*beta*S*I/(S + I + R)", "beta*S*I/(1 + I)"])
def test_r0_exactly_one(incidence):
    found = finding(open_sir(incidence).with_values(beta=0.00024), Conclusion.DISEASE_FREE_GLOBAL)
    assert (found.verdict, found.scope) == ("proved", f"{GENERAL} with R0 <= 1")


def test_at_r0_one_an_infection_that_keeps_its_level_is_not_said_to_die_out():
    level = "b=0.1; g=0.1; S(0)=1; I(0)=1; infected: I; S' = 1 - S; I' = b*S*I - g*I"
    assert finding(level, Conclusion.DISEASE_FREE_GLOBAL).verdict != "proved"


def plane(first, second):
    return System({"x": first, "y": second}, {})


def test_dulac_and_the_count_of_equilibria():
    good, epidemic = Dulac(("x", "y"), 1 / y, None), plane(1 - x - 2 * x * y, 2 * x * y - y)
    bistable = plane(1 - x - 20 * x * y**2, 20 * x * y**2 - y)
    cycling = plane(x * (1 - x / 9) - x * y / (1 + x), x * y / (1 + x) - y / 2)
    damaged = [(epidemic, replace(good, multiplier=each)) for each in (sympy.S.One, -1 / y)]
    damaged += [
        (epidemic, replace(good, scales=(sympy.S.One, -1 / y))),
        (cycling, replace(good, multiplier=1 / (x * y))),
    ]
    assert_only_the_first_passes(check_dulac, (epidemic, good), damaged)
    assert_only_the_first_passes(
        check_at_most_one, (epidemic,), [(bistable,), (plane(x * (1 - x - y), y * (1 - x - y)),)]
    )


def test_monotone():
    good = Monotone(("x", "y"))
    damaged = [
        plane(y**2 - x, x - y),
        plane(2 * y - x, x - y),
        plane(x - x * y - x**2, x - y),
        plane(x - x**2, y - y**2),
    ]
    assert_only_the_first_passes(
        check_monotone, (plane(2 * y / (1 + y) - x, x - y), good), [(each, good) for each in damaged]
    )


def test_the_compound_matrix_of_seir_for_all_values():
    question = question_of(model(SEIS))
    system, good = question.system, next(compound_candidates(question.setting, question.system, question.infected))
    damaged = [
        replace(good, diagonal=(sympy.S.One,) * 3),
        replace(good, groups=good.groups[:1]),
        replace(good, scales=(sympy.S.One,) * 3),
    ]
    assert_only_the_first_passes(check_compound, (system, good), [(system, each) for each in damaged])


def test_linear_terms_for_an_absent_strain():
    question = question_of(model(STRAINS))
    system = question.system
    good = next(absent_candidates(question.setting, system, question.infected, {"S": 4.0, "X": 3.0, "Y": 0.0}))
    damaged = [
        replace(good, weights=changed(good.weights, "Y", 2)),
        replace(good, barriers=changed(good.barriers, "Y", 2)),
        replace(good, barriers={}),
    ]
    assert_only_the_first_passes(check_with_absent, (system, good), [(system, each) for each in damaged])


@pytest.fixture(scope="module")
def seiqrv():
    made = epidyn.load("seiqrv")
    return question_of(made, general=False).system, decoded(json.loads(finding(made).shown.certificate))


def test_a_damaged_sum_of_squares_is_rejected(seiqrv):
    system, good = seiqrv
    squares, (first, *others) = good.attraction, good.attraction.pieces
    (powers, ((monomial, coefficient), *terms)), *rest = first.squares
    ceiling = next(step for step in squares.steps if getattr(step, "is_ceiling", False))
    lower = tuple(replace(step, level=step.level / 2) if step is ceiling else step for step in squares.steps)
    damaged = [
        replace(squares, pieces=tuple(others)),
        replace(squares, pieces=(replace(first, denominator=first.denominator // 4), *others)),
        replace(squares, pieces=(replace(first, side=-first.side), *others)),
        replace(
            squares, pieces=(replace(first, squares=((powers, ((monomial, coefficient + 1), *terms)), *rest)), *others)
        ),
        replace(squares, weights=changed(squares.weights, "E", 3)),
        replace(squares, weights=changed(squares.weights, "V", 0)),
        replace(squares, smooth=squares.smooth + sympy.Symbol("S") / 10**20),
        replace(squares, multiplier=-squares.multiplier),
        replace(squares, equilibrium={**dict.fromkeys("EIQRV", sympy.Rational(1, 10**6)), "S": sympy.Integer(55)}),
        replace(squares, steps=()),
        replace(squares, steps=lower),
    ]
    cases = [(system, replace(good, attraction=each), False) for each in damaged]
    assert_only_the_first_passes(
        check_convergence, (system, good, False), [*cases, (replace(system, fractional=True), good, False)]
    )


def test_the_certified_function_falls_along_runs_of_another_solver(seiqrv):
    system, certificate = seiqrv
    names, squares = sympy.symbols(list(system.rates)), certificate.attraction
    stars = {sympy.Symbol(f"{name}∗"): value for name, value in squares.equilibrium.items()}
    function, rates = (
        sympy.lambdify(names, each) for each in (squares.function.xreplace(stars), list(system.rates.values()))
    )
    for start in 55.5 * np.random.default_rng(0).dirichlet(np.full(6, 0.5), 5):
        run = solve_ivp(
            lambda _, state: rates(*state), (0, 40), start, "LSODA", np.linspace(0, 40, 200), rtol=1e-11, atol=1e-14
        )
        assert (np.diff(function(*run.y)) < 0).all()


def test_a_saved_certificate_is_checked_again_and_serves_no_other_model():
    assert command("prove", "seiqrv", "-o", "proofs.html").status == 0
    saved = Path("proofs.certificate.json")
    assert command("prove", "seiqrv", "--certificate", saved, "--json").json["endemic_global"]["verdict"] == "proved"
    other = command("prove", "seiqrv", "--certificate", saved, "--set", "zeta2=0.5")
    assert (other.status, "rejects" in other.err) == (2, True)
    for text in (saved.read_text()[:-9], "[]", saved.read_text().replace('"weights"', '"heights"')):
        Path("damaged.json").write_text(text)
        assert command("prove", "seiqrv", "--certificate", "damaged.json").status == 2
