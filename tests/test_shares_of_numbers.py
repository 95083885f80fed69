"""A factor such as 1 - u beside a plain number is one rate, as it is beside a named one."""

import pytest
from kit import model

import epidyn


@pytest.mark.parametrize("factor", ["(1 - u)", "(1 - 0.5*u)", "(1 - u)*(1 - v)", "(1 - u - v)", "(1 - u*v)"])
def test_new_infections_are_what_the_susceptible_lose(factor):
    subject = model(f"u = 0; v = 0.1; S(0) = 0.99; I(0) = 0.01; S' = -{factor}*0.3*S*I; I' = {factor}*0.3*S*I - 0.1*I")
    found = epidyn.sweep(subject, {"u": [0, 0.3]}, ["total:new-infections", "final:S"])
    assert found["total:new-infections"] == pytest.approx(0.99 - found["final:S"], rel=1e-6)
