"""Input that reads as something other than what its writer meant."""

import pytest
from kit import codes, model, stored

import epidyn

DECAY = "g = 0.5; α = 0.9; S(0) = 1;"


def warnings(text):
    return epidyn.show(model(text)).warnings


@pytest.mark.parametrize("left", ["Ṡ", "Ṡ(t)", "S\u0307", "S˙", "∂S/∂t", "d/dt S"])
def test_other_signs_for_a_derivative(left):
    assert model(f"{DECAY} {left} = -g*S") == model(f"{DECAY} S' = -g*S")


def test_a_dot_on_a_letter_that_has_no_dotted_form():
    assert model("V(0) = 1; I(0) = 1; V\u0307 = -V; İ = V") == model("V(0) = 1; I(0) = 1; V' = -V; I' = V")
    assert stored("faults/dot-derivative").compartments[0].equation is not None


def test_a_dotted_name_that_is_used_stays_a_name():
    assert [entry.name for entry in model(f"{DECAY} Ṡ = -g*S; S' = Ṡ").definitions] == ["Ṡ"]


@pytest.mark.parametrize(
    "left",
    [
        "DαS(t)", "DalphaS", "CDαS", "D_alpha_S", "DᵅS", "D^α S", "D^αS(t)", "D^0.9 S", "D_t^α S(t)", "^C D^α S",
        "^C_0D_t^α S", "ᶜDᵅS", "d^αS/dt^α", "dαS/dtα", "dαS/dt", "D(S)", "D^{\\alpha} S", "CD^α S", "cD^alpha(S)", "Dα S",
    ],
)  # fmt: skip
def test_a_caputo_derivative_as_papers_print_it(left):
    with pytest.raises(epidyn.InputError, match=r"order: 0\.9"):
        model(f"{DECAY} {left} = -g*S")


@pytest.mark.parametrize("left", ["dS", "dSdt", "dS_dt", "Sdot", "S_dot", "S_prime"])
def test_a_name_for_a_derivative(left):
    with pytest.raises(epidyn.InputError, match="Write S' ="):
        model(f"{DECAY} {left} = -g*S")
    assert "not-an-equation" in [each.code for each in warnings(f"{DECAY} {left} = -g*S; x(0) = 1; x' = S")]


def test_a_whole_model_with_a_prefix():
    with pytest.raises(epidyn.InputError, match="Caputo"):
        stored("faults/caputo-prefix")


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("order = 0.5", "order: 0.5"),
        ("order = α", "order: α"),
        ('q = 0.7 "fractional order"', "order: 0.7"),
        ("until = 30", "until: 30"),
    ],
)
def test_a_header_typed_as_a_parameter(line, mend):
    (warning,) = warnings(f"{DECAY} S' = -g*S; {line}")
    assert (warning.code, mend in warning.message) == ("not-a-header", True)


def test_such_a_parameter_that_is_used_gets_no_warning():
    assert not warnings(f"{DECAY} order = 2; until = 3; S' = -g*S^order; at until: g = 0")
    assert codes(epidyn.simulate(stored("faults/order-as-a-parameter"), at=[1])) == ["not-a-header"]


@pytest.mark.parametrize("rate", ["π - g*S", "pi - g*S", "(1 - π)*g - S", "π^α - S"])
def test_pi_as_a_rate(rate):
    assert [each.code for each in warnings(f"{DECAY} S' = {rate}")] == ["pi-as-a-rate"]


@pytest.mark.parametrize("more", ["S' = cos(2*pi*t/365)", "w = 2*π/g; S' = sin(w*t)", "S' = exp(-t^2)/sqrt(2*pi)"])
def test_pi_as_a_number(more):
    assert not warnings(DECAY + more)
    assert "pi-as-a-rate" in codes(epidyn.show(stored("faults/pi-as-recruitment")))


def test_a_file_may_define_pi():
    subject = model("pi = 10; S(0) = 0; S' = pi + cos(π)*S + sin(π*t)")
    assert epidyn.parse(subject.to_text()) == subject
    assert not warnings("pi = 10; S(0) = 0; S' = pi - S")
    assert epidyn.simulate(model("pi = 10; S(0) = 0; S' = pi"), at=[1])["S"][-1] == pytest.approx(10)
