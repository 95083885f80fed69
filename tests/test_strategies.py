"""Combinations of controls, compared by cost and effect."""

import itertools

import numpy as np
import pytest
from kit import MODELS, command, model, stored

import epidyn
from epidyn._control.frontier import Option, ranked

C1 = (MODELS / "control" / "c1.epi").read_text()


def test_the_table_of_the_reference():
    rows = command("control", MODELS / "control" / "c1.epi", "--strategies", "--json").json["strategies"]
    assert [(row["controls"], row["dominated"]) for row in rows] == [
        ([], False),
        (["u2"], True),
        (["u1"], False),
        (["u1", "u2"], False),
    ]
    assert [row["objective"] for row in rows] == pytest.approx(
        [9402.59188, 2015.19877, 3411.48405, 932.446675], rel=1e-6
    )
    assert [row["averted"] for row in rows] == pytest.approx([0, 604.1343, 655.4699, 871.7714], rel=1e-5)
    assert [row["cost"] for row in rows] == pytest.approx([0, 1094.0977, 211.78862, 502.06705], rel=5e-5)
    assert [row["icer"] for row in rows] == [
        None,
        None,
        pytest.approx(0.32311, rel=1e-4),
        pytest.approx(1.34201, rel=1e-4),
    ]
    assert rows[3]["acer"] == pytest.approx(502.06705 / 871.7714, rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_an_option_stays_only_if_it_is_best_at_some_willingness_to_pay(seed):
    options = [Option(0, 0), *(Option(*pair) for pair in np.random.default_rng(seed).uniform(-1, 10, (7, 2)))]
    ratios = sorted(
        [0, *(abs((a.cost - b.cost) / (a.averted - b.averted)) for a, b in itertools.combinations(options, 2)), 1e9]
    )
    prices = [(low + high) / 2 for low, high in itertools.pairwise(ratios)]
    winners = [int(np.argmax([price * each.averted - each.cost for each in options])) for price in prices]
    for index, (option, rank) in enumerate(zip(options, ranked(options), strict=True)):
        is_beaten = any(other.cost < option.cost and other.averted > option.averted for other in options)
        assert rank.dominance == (None if index in winners else "strong" if is_beaten else "extended")
        if index in winners[1:] and index != winners[0]:
            assert rank.icer == pytest.approx(ratios[winners.index(index)])


def test_of_two_equal_options_the_first_stays():
    assert [each.dominance for each in ranked([Option(0, 0), Option(1, 2), Option(1, 2 + 1e-9)])] == [
        None,
        None,
        "strong",
    ]


def test_another_cost_and_effect():
    best = epidyn.control(
        epidyn.parse(C1 + "cost: 3*u1*S\n"), strategies=["u2", "u1 + u2"], effect="peak:I", every=0.01
    )
    rows, free = {each.controls: each for each in best.strategies}, epidyn.simulate(best.model, every=0.01)
    assert rows["u2",].cost == 0 and rows[()].dominated
    assert rows["u1", "u2"].cost == pytest.approx(
        np.trapezoid(3 * best.controls["u1"] * best.values["S"], best.time), rel=1e-6
    )
    assert rows["u1", "u2"].averted == pytest.approx(free["I"].max() - best.values["I"].max(), rel=1e-6)


def test_the_usual_cost_is_found_inside_brackets_and_names():
    text = C1.replace("minimize: I + 2500*u1^2 + 250*u2^2", "w = 2\nL = I + 2500*u1^2 + 250*u2^2\nminimize: w*L")
    assert epidyn.control(epidyn.parse(text), strategies=["u1"], starts=1).strategies[1].cost == pytest.approx(
        2 * 211.78862, rel=5e-5
    )


def test_a_strategy_that_cannot_meet_the_limits_is_not_ranked():
    rows = epidyn.control(epidyn.parse(C1 + "subject to: I <= 40\n"), strategies=True, starts=2).strategies
    assert {each.controls: each.status for each in rows} == {
        (): "limits-not-met",
        ("u1",): "limits-not-met",
        ("u2",): "ok",
        ("u1", "u2"): "ok",
    }
    assert (rows[-1].objective, rows[-1].icer, rows[-1].dominated) == (None, None, False)


def test_past_five_controls_it_asks():
    names = [f"u{k}" for k in range(6)]
    text = (
        "".join(f"{u} = 0 in [0, 1];" for u in names)
        + f"x(0) = 1; x' = -({'+'.join(names)})*x; control: {','.join(names)}; minimize: x"
    )
    with pytest.raises(epidyn.InputError, match=r"63 combinations. Which are wanted"):
        epidyn.control(model(text), strategies=True)
    with pytest.raises(epidyn.InputError, match="'u3', which is not a control"):
        epidyn.control(stored("control/c1"), strategies=["u1+u3"])
    with pytest.raises(epidyn.InputError, match="'R0' is not something that can be averted"):
        epidyn.control(stored("control/c1"), strategies=True, effect="R0")
