"""The checker's and the Sylvester index's examples in Camino's thesis and in the paper with Helton and Skelton."""

import json

import numpy as np
import pytest

import designer
from designer import I, inv, unknown
from solver.algebra import Point
from solver.algebra.parser import Parser
from tests.support.inputs import command

NESTED = "X*A'*inv(Y)*A*X - S - A*X*inv(G)*X*A' - inv(inv(Y)*G*inv(Y)) - A*X*inv(inv(Y)*G) - inv(G*inv(Y))*X*A'"
FEEDTHROUGH = "(X*C' + Y'*D' + W*E')"


def same(first, second, symmetric):
    """Whether two conditions are one, by their values on random matrices."""
    letters, random = {}, np.random.default_rng(0)

    def letter(name):
        size = {"symmetric": 3} if name in symmetric.split(",") else {"shape": (3, 3)}
        return letters.setdefault(name, unknown(name, **size)._operand)

    links = [Parser(text, letter, size=3).relations()[0] for text in (first, second)]
    draws = {symbol: random.normal(size=(3, 3)) for symbol in letters.values()}
    at = Point({symbol: M + M.T if symbol.symmetric else M for symbol, M in draws.items()})
    return np.allclose(*(at(left - right) * (1 if ">" in sign else -1) for left, sign, right in links))


@pytest.mark.parametrize(
    ("expression", "unknowns", "symmetric", "side", "region"),
    [
        (
            NESTED.replace("G", "(X*A'*inv(Y)*A*X - Y)"),
            "X,Y",
            "X,Y,S",
            "convex_if",
            ["Y > 0", "X*A'*inv(Y)*A*X - Y < 0"],
        ),
        ("Q - (C*X + D*Y)*inv(X)*(C*X + D*Y)'", "X,Y,Q", "X,Q", "concave_if", ["X > 0"]),
        (f"-(sym(A*X + B*Y) + W*W' + {FEEDTHROUGH}*inv(R)*{FEEDTHROUGH}')", "X,Y", "X,R", "concave_if", ["R > 0"]),
        ("G'*X'*A*X*G + X'*B*X + G'*X'*C*X + X'*C'*X*G", "X", "A,B", "convex_if", ["B > 0", "A - C*inv(B)*C' > 0"]),
        (
            "X*A + A'*X - (C' - X*B*D')*inv(Y - D*D')*(C - D*B'*X) - X*B*B'*X",
            "X,Y",
            "X,Y",
            "concave_if",
            ["Y - D*D' > 0"],
        ),
        ("inv(x - inv(y))", "x,y", "x,y", "convex_if", ["x - inv(y) > 0", "y > 0"]),
        (
            "-X + Y - (Y + A'*X*B)*inv(R + B'*X*B)*(Y + B'*X*A) + A'*X*A",
            "X,Y",
            "X,Y,R",
            "concave_if",
            ["R + B'*X*B > 0"],
        ),
    ],
)
def test_regions(expression, unknowns, symmetric, side, region):
    found = json.loads(command("check", expression, "--in", unknowns, "--symmetric", symmetric, "--json").stdout)
    assert found["shape"] == "conditional" and len(found[side]) == len(region), found
    assert all(any(same(condition, ours, symmetric) for ours in found[side]) for condition in region), found


def test_a_chosen_permutation_gives_the_other_schur_complement():
    expression = "G'*X'*A*X*G + X'*B*X + G'*X'*C*X + X'*C'*X*G"
    regions = [
        json.loads(command("check", expression, "--in", "X", "--symmetric", "A,B", "--order", first, "--json").stdout)
        for first in (1, 2)
    ]
    assert {found["convex_if"][0] for found in regions} == {"A > 0", "B > 0"}
    assert all(found["largest"] for found in regions)


@pytest.mark.parametrize("power", [3, 4])
def test_powers_are_indefinite_with_a_counterexample(power):
    verdict = designer.check(unknown("X", symmetric=3) ** power)
    assert verdict.shape == "indefinite"
    for example in verdict.to_dict()["counterexamples"]:
        X, δ = (np.array(example[key]["X"]) for key in ("point", "direction"))
        h = 1e-4 * abs(X).max()
        f = [np.linalg.matrix_power(X + t * δ, power) for t in (-h, 0, h)]
        bends = np.linalg.eigvalsh(f[0] - 2 * f[1] + f[2]) / h**2
        assert bends[0 if example["eigenvalue"] < 0 else -1] == pytest.approx(example["eigenvalue"], rel=1e-3)


def test_sylvester_indices():
    a, b, c, x, δ = (unknown(name, shape=(3, 3)) for name in "abcxd")
    first = a @ δ @ a.T + x.T @ δ @ x + b @ δ @ b.T - a @ δ @ x - x.T @ δ @ a.T + b @ δ @ a.T + a @ δ @ b.T
    xb, axb, bxb, xax = x @ b, a @ x @ b, b @ x @ b, x @ a @ x
    second = (
        (xb + axb) @ δ @ (-2 * axb + bxb)
        + (xb + axb) @ δ @ (xb - axb + bxb)
        - (xb + axb) @ δ @ (xb - axb + 2 * xax)
        + (xb + axb) @ δ @ (xb - 2 * axb + bxb + xax)
        + (c - xb - bxb + xax) @ δ @ (-axb + xax)
        + (c + axb - bxb + xax) @ δ @ (xb + xax)
        + (c + xb + 2 * axb - bxb + xax) @ δ @ (2 * xb + bxb)
    )
    third = x @ inv(I - x) @ δ @ x - inv(I - x) @ δ @ x + δ @ x
    random = np.random.default_rng(0)
    at = Point({letter._operand: random.normal(size=(3, 3)) for letter in (a, b, c, x, δ)})
    for expression, index in ((first, 3), (second, 2), (third, 0)):
        terms = designer.sylvester_terms(expression, δ)
        assert len(terms) == index
        assert np.allclose(sum(at((L @ M @ R)._operand) for L, M, R in terms), at(expression._operand))


def test_the_barrier_hessian_of_p2_has_at_most_22_terms():
    from solver.algebra.calculus import derivative, gradients

    A1, A2, A3, C = (unknown(name, shape=(4, 4)) for name in ("A1", "A2", "A3", "C"))
    X, δ, R1, R3, S1, S3, T = (unknown(name, symmetric=4) for name in ("X", "d", "R1", "R3", "S1", "S3", "T"))
    G, M = designer.sym(A3 @ X) - X @ inv(R3) @ X + S3, designer.sym(X @ A2)
    F = designer.sym(A1 @ X) - X @ inv(R1) @ X + S1 - M @ inv(G) @ M
    x, slopes = X._operand, []
    for slack in (F, G, X - 0.1 * I, T - C @ X @ C.T):
        slopes.append(gradients(slack._operand, inv(slack)._operand, frozenset([x]))[x])
    hessian = designer.Matrix(derivative(sum(slopes[1:], slopes[0]), {x: δ._operand}))
    assert len(designer.sylvester_terms(designer.sym(hessian), δ)) <= 22
