"""A sign that the checker grants must hold wherever its facts do."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from epidyn._proof.checker.domain import Fact
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.signs import Signs

x, p = sympy.symbols("x p")
EXPRESSIONS = st.recursive(
    st.sampled_from([x, p, sympy.S.One, sympy.S(2), sympy.S.Half, sympy.pi]),
    lambda parts: st.one_of(
        st.builds(
            lambda f, a, b: f(a, b),
            st.sampled_from(
                [
                    sympy.Add,
                    sympy.Mul,
                    sympy.Min,
                    sympy.Max,
                    lambda a, b: a - b,
                    lambda a, b: sympy.Piecewise((a, x > 1), (b, True)),
                ]
            ),
            parts,
            parts,
        ),
        st.builds(
            lambda f, a: f(a),
            st.sampled_from([sympy.cos, sympy.tanh, sympy.Abs, lambda a: sympy.exp(-a), lambda a: 1 / (1 + a * a)]),
            parts,
        ),
    ),
    max_leaves=6,
)


@settings(max_examples=300)
@given(EXPRESSIONS)
def test_a_sign_that_is_granted_holds_at_every_point_tried(expression):
    signs = Signs([p])
    try:
        nonnegative, positive = signs.is_nonnegative(expression), signs.is_positive(expression)
    except Rejected:
        return
    values = [
        expression.xreplace({x: sympy.S(a), p: sympy.S(b)}).evalf(30, chop=True)
        for a in (0, "1/2", 1, 3, "pi")
        for b in ("1/10", 1, 7)
    ]
    assert not nonnegative or min(values) >= 0
    assert not positive or (
        min(values) > -1e-300 and 0 not in [expression.xreplace({x: sympy.S(a), p: sympy.S.One}) for a in (0, 1, 3)]
    )


y, q = sympy.symbols("y q")
LINEAR = st.builds(
    lambda c: c[0] + c[1] * x + c[2] * y + c[3] * p, st.lists(st.integers(-2, 2), min_size=4, max_size=4)
)


@settings(max_examples=150)
@given(st.lists(st.tuples(LINEAR, st.sampled_from([">", ">=", "="])), max_size=3), LINEAR, LINEAR, LINEAR)
def test_a_sign_under_facts_holds_at_every_point_that_meets_them(facts, a, b, c):
    try:
        signs = Signs([p], [Fact(*fact) for fact in facts])
    except Rejected:
        return
    grid = np.meshgrid(np.arange(9) / 4, np.arange(9) / 4, np.arange(1, 9) / 4)

    def at(expression):
        return sympy.lambdify([x, y, p], expression)(*grid) + 0 * grid[0]

    inside = np.ones(grid[0].shape, bool)
    for expression, sign in facts:
        inside &= {">": np.greater, ">=": np.greater_equal, "=": np.equal}[sign](at(expression), 0)
    given_ones = [expression for expression, _ in facts]
    for expression in (a, a * b + c, *given_ones, sum(given_ones, sympy.S.Zero) * x + y):
        assert not signs.is_nonnegative(expression) or (at(expression)[inside] >= 0).all()
        assert not signs.is_positive(expression) or (at(expression)[inside] > 0).all()


@pytest.mark.parametrize(
    ("facts", "true", "false"),
    [
        ([Fact(1 - x - y)], 3 - x - 2 * y, 1 - 2 * x),
        ([Fact(x - 1), Fact(3 - x)], (x - 1) * (3 - x) + 1, x - 2),
        ([Fact(1 - p, ">")], 1 - p**q, p**q - p),
        ([Fact(x + y, ">")], 2 * x + p * y, x),
        ([], p - q + sympy.sqrt((p - q) ** 2 + p), p - q + sympy.sqrt(p)),
        (
            [],
            sympy.sqrt(2) + sympy.sqrt(3) - sympy.Rational(314, 100),
            sympy.sqrt(2) + sympy.sqrt(3) - sympy.Rational(315, 100),
        ),
        ([], 1 - x * sympy.exp(-x), 1 - 3 * x * sympy.exp(-x)),
    ],
)
def test_what_follows_from_facts_is_granted_and_no_more(facts, true, false):
    signs = Signs([p, q], facts)
    assert signs.is_positive(true)
    assert not signs.is_positive(false)
