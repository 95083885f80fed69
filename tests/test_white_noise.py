"""The `wiener:` line and Itô equations, against problem S4 and closed forms. All runs are seeded."""

import itertools
import math

import numpy as np
import pytest
from kit import agrees, codes, command, compiled, model
from scipy.linalg import expm

import epidyn
from epidyn import InputError
from epidyn._chance.lanes import dice

S4 = "wiener: W; b=0.005; N=100; k=0.25; s=0.003; I(0)=10; I' = I*(b*(N - I) - k + s*(N - I)*W)"
SPELLINGS = [
    S4,
    "wiener: W; b=0.005; s=0.003; S(0)=90; I(0)=10; S -> I: (b + s*W(t))*S*I; I -> S: 0.25*I",
    "wiener: W; f(x, y) = x*y; noisy = 0.005 + 0.003*W; S(0)=90; I(0)=10; S -> I: f(noisy, S)*I; I -> S: 0.25*I",
    "wiener: W[a]; group a = x, y; S[a](0)=90; I[a](0)=10; S[a] -> I[a]: (0.005 + 0.003*W[a])*S[a]*I[a];"
    "I[a] -> S[a]: 0.25*I[a]",
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_s4_is_read_in_itos_sense_and_survives_writing(text):
    subject = epidyn.parse(model(text).to_text())
    assert subject == model(text)
    found = epidyn.stochastic(subject, runs=20_000, at=[80])
    agrees(found, "I[y]" if "group" in text else "I", 47.398844, 123.291791**0.5)
    assert found.growth_rate.value == pytest.approx(
        0.205, abs=1e-9 + 4 * found.growth_rate.error + 0.003 * ("group" in text)
    )


def test_noise_ends_an_infection_whose_r0_is_above_one():
    subject = model(S4).with_values(b=0.5, k=45, s=0.035)
    found = epidyn.stochastic(subject, runs=64, at=[150], measures="final:I")
    assert (found.growth_rate.value, found.growth_rate.without_noise) == pytest.approx((-1.125, 5))
    assert np.log(found.measures["final:I"].values).mean() / 150 == pytest.approx(-1.125, abs=0.12)
    assert "although R0 > 1" in " ".join(str(found).split())


def test_other_commands_take_the_noise_as_zero():
    noisy, plain = model(SPELLINGS[1]), model("b=0.005; s=0.003; S(0)=90; I(0)=10; S -> I: b*S*I; I -> S: 0.25*I")
    assert noisy != plain
    assert epidyn.simulate(noisy).to_dict() == epidyn.simulate(plain).to_dict()
    assert epidyn.analyze(noisy).to_dict() == epidyn.analyze(plain).to_dict()
    assert "noise-ignored" in codes(epidyn.stochastic(noisy, runs=5, method="exact"))
    assert "white noise" in epidyn.convert(noisy, "noisy.xml").warnings[0].message


def test_changed_models_keep_their_noise():
    changed = epidyn.compare(model(SPELLINGS[1]), {"late": "s = 0.001; at 500: b = 0"}).scenarios[1].run.model
    assert "(b + s*W)" in epidyn.show(changed).text
    assert epidyn.stochastic(changed, runs=5).growth_rate.value == pytest.approx(0.245, abs=0.002)


def weak_orders(monkeypatch, text, noises, moments, rates):
    """Each moment's, from one step of two lengths. The moments obey linear equations with these `rates`.

    With Gauss's points in place of the normal numbers, a step's moments have no Monte Carlo error.
    """
    monkeypatch.setattr("epidyn._chance.timetable._FEWEST_STRETCHES", 1)
    subject, errors = model(text), []
    start = moments({name: values[0] for name, values in epidyn.simulate(subject, at=[0]).values.items()})
    points = list(zip(*np.polynomial.hermite_e.hermegauss(6 - noises), strict=True))
    for step in (0.01, 0.005):
        found = 0
        for chosen in itertools.product(points, repeat=noises):
            normals = iter(normal for normal, _ in chosen)
            monkeypatch.setattr(dice, "normal", lambda uniform, normals=normals: 0 * uniform + next(normals))
            paths = epidyn.stochastic(subject, runs=10, at=[step], step=step, measures="final:X").paths
            # The runs differ only by the coin for the area between two noises.
            outcomes = np.unique(np.array(moments({name: each[:, 0] for name, each in paths.items()})), axis=1)
            found += math.prod(weight / math.sqrt(2 * math.pi) for _, weight in chosen) * outcomes.mean(axis=1)
        errors.append(found - expm(np.array(rates) * step) @ start)
    # The error of one step is of one order more than that of a whole run.
    return np.log2(errors[0][-3:] / errors[1][-3:]) - 1


def test_the_weak_order_is_two(monkeypatch):
    rates = [[0, 0, 0, 0], [2, -1, 0, 0], [0, 4, -1.75, 0], [0, 0, 6, -2.25]]
    text = "wiener: W; X(0)=1; X' = 2 - X + 0.5*X*W"
    orders = weak_orders(monkeypatch, text, 1, lambda v: [v["X"] ** k for k in range(4)], rates)
    np.testing.assert_allclose(orders, 2, atol=0.1)


def test_the_weak_order_is_two_with_noises_that_do_not_commute(monkeypatch):
    rates = [[-4, 0, 0.49], [1, -3, 0], [0.49, 2, -2]]
    text = "wiener: V, W; X(0)=1; Y(0)=0.5; X' = -2*X + 0.7*Y*V; Y' = X - Y + 0.7*X*W"
    orders = weak_orders(monkeypatch, text, 2, lambda v: [v["X"] ** 2, v["X"] * v["Y"], v["Y"] ** 2], rates)
    np.testing.assert_allclose(orders, 2, atol=0.1)


def test_the_langevin_scheme_nears_order_two_with_large_numbers():
    subject, growth = model("X(0)=2000; -> X: 1.5*X; X -> : 0.5*X"), math.e
    errors = [
        epidyn.stochastic(subject, runs=200_000, method="diffusion", at=[1], step=step).sd["X"][0] ** 2
        - 2000 * 2 * growth * (growth - 1)
        for step in (1 / 2, 1 / 4)
    ]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(1.7, abs=0.4)


def test_the_growth_rate_where_there_is_no_formula():
    # The same relative noise on both compartments lowers the leading eigenvalue by half its variance.
    subject = model(
        "wiener: W, V; S(0)=9; E(0)=1; I(0)=1; S' = 1 - 0.06*S*I - 0.1*S; E' = 0.06*S*I - 0.4*E + 0.5*E*W;"
        "I' = 0.3*E - 0.3*I + 0.5*I*W"
    )
    growth = epidyn.stochastic(subject, runs=2).growth_rate
    leading = np.linalg.eigvals([[-0.4, 0.6], [0.3, -0.3]]).max()
    assert growth.without_noise == pytest.approx(leading)
    assert abs(growth.value - (leading - 0.125)) < 4 * growth.error < 0.01


def test_the_growth_rate_with_noise_on_the_susceptible():
    # S has the mean 10 at rest, and the second moment 100/(1 - 0.2^2/(2*0.1)).
    subject = model(
        "wiener: V, W; S(0)=9; I(0)=1; S' = 1 - 0.05*S*I - 0.1*S + 0.2*S*V; I' = (0.05 + 0.04*W)*S*I - 0.3*I"
    )
    growth = epidyn.stochastic(subject, runs=2).growth_rate
    assert abs(growth.value - (0.5 - 0.3 - 0.04**2 * 125 / 2)) < 4 * growth.error < 0.01


def test_noise_under_a_root_and_noise_that_is_added():
    subject = model("wiener: V, W; X(0)=1; Y(0)=0; X' = 0.5 - X + 1.2*sqrt(X)*V; Y' = -Y + W; count rise = -Y + W")
    found = epidyn.stochastic(subject, runs=4000, at=[6])
    assert found.mean["X"][0] == pytest.approx(0.5, abs=0.04)
    agrees(found, "Y", 0, 0.5**0.5)
    np.testing.assert_allclose(found.paths["rise"], found.paths["Y"])
    (message,) = (notice.message for notice in found.warnings if notice.code == "negative")
    assert [name for name in "XY" if f"{name} (" in message] == ["Y"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("wiener: W; X(0)=1; X' = X*W^2", "line 3.*a \\+ b\\*W"),
        ("wiener: W, V; X(0)=1; n = W; X' = n*V", "line 4.*a \\+ b\\*W"),
        ("wiener: W; X(0)=1; X' = max(0, 1 + W)", "a \\+ b\\*W"),
        ("wiener: W; X(0)=1; X' = 1/W", "no value when the noise is zero"),
        ("wiener: W; X(0)=1; X' = W; when W > 1: X = 0", "no value at any one time"),
        ("wiener: W; W(0)=1; W' = 1", "defined twice"),
        ("wiener: W[age]; X(0)=1; X' = 1", "'age' is not a group"),
        ("X(0)=1; dX = X*dt + X*dW", "wiener: W"),
    ],
)
def test_what_is_refused(text, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        epidyn.stochastic(model(text), runs=2)


def test_the_report_has_the_section_where_the_model_asks():
    with open("noisy.epi", "w") as file:
        file.write(SPELLINGS[1].replace(";", "\n"))
    findings = " ".join(command("report", "noisy.epi", "-o", "noisy", "--json").json["findings"])
    assert "without its noise" in findings
    assert "0.205" in findings
    assert compiled("noisy").startswith(b"%PDF")
