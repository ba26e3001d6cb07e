"""Directional derivatives and gradients, as expressions."""

from collections.abc import Mapping
from typing import Any

from solver.algebra.nodes import (
    Block,
    Call,
    Combine,
    Expr,
    Inverse,
    Lift,
    LogDet,
    Product,
    Project,
    Sum,
    Symbol,
    Trace,
    Transposed,
    combine,
    inv,
    lift,
    product,
    project,
    total,
    trace,
    walk,
    zero,
)


def derivative(expression: Expr, directions: Mapping[Any, Expr]) -> Expr:
    """DF[δ], where each unknown, or subexpression taken for one, moves along its direction δ."""
    done: dict[Expr, Expr] = dict(directions)
    moving = frozenset(symbol for node in directions for symbol in node.free)

    def change(node: Expr) -> Expr:
        if node not in done:
            done[node] = rule(node) if node.children and not moving.isdisjoint(node.free) else zero(*node.shape)
        return done[node]

    def rule(node: Expr) -> Expr:
        parts = node.children
        if isinstance(node, Product):
            return total(
                [
                    product((*parts[:i], change(factor), *parts[i + 1 :]))
                    for i, factor in enumerate(parts)
                    if not moving.isdisjoint(factor.free)
                ]
            )
        if isinstance(node, Inverse):
            return -product((node, change(parts[0]), node))
        if isinstance(node, LogDet):
            return trace(inv(parts[0]) @ change(parts[0]))
        if isinstance(node, Sum | Block):
            return node.rebuilt([change(part) for part in parts])
        return node.rebuilt((change(parts[0]), *parts[1:]))  # the rest are linear in their first operand

    return change(expression)


def second_derivative(expression: Expr, directions: Mapping[Any, Expr]) -> Expr:
    """D²F[δ, δ]."""
    return derivative(derivative(expression, directions), directions)


def gradients(expression: Expr, weight: Expr, unknowns: frozenset[Symbol]) -> dict[Symbol, Expr]:
    """For each unknown the matrix G with ⟨weight, DF[δ]⟩ = ⟨G, δ⟩, by one reverse sweep.

    G is not symmetrised for a symmetric unknown.
    """
    pending: dict[Expr, list[Expr]] = {expression: [weight]}
    result: dict[Symbol, Expr] = {}

    def send(node: Expr, share: Expr) -> None:
        pending.setdefault(node, []).append(share)

    for node in reversed(walk(expression)):
        if node not in pending or unknowns.isdisjoint(node.free):
            continue
        share, parts = total(pending[node]), node.children
        if isinstance(node, Symbol):
            result[node] = share
        elif isinstance(node, Sum):
            for coefficient, term in node.terms:
                if not unknowns.isdisjoint(term.free):
                    send(term, coefficient * share)
        elif isinstance(node, Product):
            flipped = [factor.T for factor in parts]
            for i, factor in enumerate(parts):
                if not unknowns.isdisjoint(factor.free):
                    send(factor, product((*flipped[:i][::-1], share, *flipped[i + 1 :][::-1])))
        elif isinstance(node, Block):
            for rows, entry, columns in node.placed():
                if not unknowns.isdisjoint(entry.free):
                    send(entry, product((rows.T, share, columns)))
        elif isinstance(node, Inverse):
            send(parts[0], -product((node.T, share, node.T)))
        elif isinstance(node, Transposed):
            send(parts[0], share.T)
        elif isinstance(node, Trace):
            send(parts[0], lift(share, parts[0].shape[0]))
        elif isinstance(node, Lift):
            send(parts[0], trace(share))
        elif isinstance(node, Combine):
            send(parts[0], project(share, parts[1]))
        elif isinstance(node, Project):
            send(parts[0], combine(share, parts[1]))
        elif isinstance(node, LogDet):
            send(parts[0], lift(share, parts[0].shape[0]) @ inv(parts[0]).T)
        else:
            raise TypeError(f"no gradient rule for {type(node).__name__}")
    return result


def degree(expression: Expr, unknowns: frozenset[Symbol] | None = None) -> float:
    """The polynomial degree in the unknowns as written (all free symbols by default); infinite under an inverse."""
    degrees: dict[Expr, float] = {}
    for node in walk(expression):
        inner = [degrees[child] for child in node.children]
        if not node.free or (unknowns is not None and unknowns.isdisjoint(node.free)):
            degrees[node] = 0
        elif isinstance(node, Inverse | LogDet | Call):
            degrees[node] = float("inf")
        else:
            degrees[node] = sum(inner) if isinstance(node, Product) else max(inner, default=1)
    return degrees[expression]
