"""What real manuscripts hold in and around their equations."""

import pytest
from kit import model
from test_latex import SYSTEM, rates, read

from epidyn import InputError
from epidyn._model.model import open_values


def assert_rates(text, meant):
    found, _ = read(text)
    starts = "".join(f"{name}(0) = 1;" for name in found.names)
    assert rates(found) == rates(model("".join(f"{name} = 1;" for name in found.values) + starts + meant))


def beta_of(text):
    found, _ = read(SYSTEM + text)
    return None if "beta" in open_values(found) else pytest.approx(found.equations.constant_values()["beta"])


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("S' = -b S I\n  + a\nI' = b S I\nb = 2", "S' = -b*S*I + a; I' = b*S*I"),
        (r"$$S' = a &&\text{susceptible} \\ I' = S \quad (t > 0)$$", "S' = a; I' = S"),
        (r"$$S' = a \quad \mathrm{Susceptible}, \\ I' = S + \quad \mathit{rate}$$", "S' = a; I' = S + rate"),
        (r"$$S' = a \begin{cases} 1 & t < T \\ q & t \ge T \end{cases}$$", "S' = a*if(t < T, 1, q)"),
        (r"$$S' = -\beta.S.I, I' = k_12 S.$$", "S' = -beta*S*I; I' = k12*S"),
    ],
)
def test_rows(text, meant):
    assert_rates(text, meant)
