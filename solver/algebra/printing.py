"""Expressions as text (which the parser reads back), as MathML and as LaTeX."""

import re
from collections.abc import Mapping, Sequence
from html import escape

from solver.algebra.nodes import (
    SCALAR,
    Block,
    Call,
    Combine,
    Exact,
    Expr,
    Identity,
    Inverse,
    Lift,
    LogDet,
    Product,
    Project,
    Selector,
    Sum,
    Symbol,
    Trace,
    Transposed,
)

# Shared subexpressions print once for each use, so the text of a small graph can be astronomically long.
MAX_PRINTED = 20_000
_GREEK = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "eta": "η", "lambda": "λ", "mu": "μ", "rho": "ρ"}


class _Text:
    """Lays an expression out in the input syntax. Subclasses change the notation, not the layout."""

    times, minus = "*", "-"

    def __init__(self, names: Mapping[Expr, str] | None = None) -> None:
        self._names = names or {}
        self._done: dict[Expr, str] = {}

    def name(self, text: str) -> str:
        return text

    def number(self, text: str) -> str:
        return text

    def operator(self, text: str) -> str:
        return f" {text} "

    def sign(self) -> str:
        return self.minus

    def row(self, parts: Sequence[str]) -> str:
        return "".join(parts)

    def group(self, inner: str) -> str:
        return f"({inner})"

    def transpose(self, base: str) -> str:
        return f"{base}'"

    def inverse(self, operand: Expr) -> str:
        return self.call("inv", [self(operand)])

    def call(self, function: str, arguments: Sequence[str]) -> str:
        return f"{function}({', '.join(arguments)})"

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return "[" + "; ".join(", ".join(row) for row in rows) + "]"

    def __call__(self, node: Expr) -> str:
        if node not in self._done:
            text = self._layout(node)
            self._done[node] = text if len(text) <= MAX_PRINTED else self.name("…")
        return self._done[node]

    def _is_named(self, node: Expr) -> bool:
        return node in self._names or (bool(self._names) and node.T in self._names)

    def operand(self, node: Expr) -> str:
        return self.group(self(node)) if isinstance(node, Sum) and not self._is_named(node) else self(node)

    def _layout(self, node: Expr) -> str:
        parts = node.children
        if self._is_named(node):
            return self.name(self._names[node]) if node in self._names else self.transpose(self(node.T))
        if isinstance(node, Symbol):
            return self.name(node.name)
        if isinstance(node, Transposed):
            return self.transpose(self(parts[0]))
        if isinstance(node, Identity):
            return self.number("1") if node.shape == SCALAR else self.name("I")
        if isinstance(node, Selector):
            size, count = node.shape
            blocks = [self.number("0")] * (node.offset > 0) + [self.name("I")]
            return self.matrix([[entry] for entry in blocks + [self.number("0")] * (node.offset + count < size)])
        if isinstance(node, Sum):
            return self._sum(node)
        if isinstance(node, Product):
            return self._multiplied([self.operand(p.children[0] if isinstance(p, Lift) else p) for p in parts])
        if isinstance(node, Lift):
            return self._multiplied([self.operand(parts[0]), self.name("I")])
        if isinstance(node, Inverse):
            return self.inverse(parts[0])
        if isinstance(node, Block):
            return self.matrix([[self(entry) for entry in row] for row in node.rows])
        if isinstance(node, Combine) and self(parts[0]) in (self(parts[1]), self(parts[1].T)):
            return self(parts[1])  # the form of an unknown with a structure
        if isinstance(node, Call):
            return self._call(node)
        function = {LogDet: "logdet", Trace: "trace", Combine: "combine", Project: "project"}[type(node)]
        return self.call(function, [self(part) for part in parts])

    def _call(self, node: Call) -> str:
        if node.function == "each":
            return self(node.children[0])
        if node.function != "part":
            arguments = [*map(self, node.children), *(self.number(str(option)) for option in node.options)]
            return self.call(node.function, arguments)
        [whole] = node.children
        spans = [
            str(b) if b == a + 1 else ":" if b - a == size else f"{a + 1}:{b}"
            for (a, b), size in zip(node.options, whole.shape)
            if size > 1
        ]
        bare = isinstance(whole, Symbol) or whole in self._names
        return self.row([self(whole) if bare else self.group(self(whole)), self.group(self.number(",".join(spans)))])

    def _multiplied(self, factors: Sequence[str]) -> str:
        return self.row([self.times.join(factors)])

    def _sum(self, node: Sum) -> str:
        pieces: list[str] = []
        terms = list(node.terms)
        # Starting from a positive term reads better: Y - X, not -X + Y.
        lead = next((i for i, (coefficient, _) in enumerate(terms) if coefficient > 0), 0)
        for coefficient, term in [*terms[lead : lead + 1], *terms[:lead], *terms[lead + 1 :]]:
            if pieces:
                pieces.append(self.operator("+" if coefficient > 0 else self.minus))
            elif coefficient < 0:
                pieces.append(self.sign())
            factors = [] if isinstance(term, Identity) and term.shape == SCALAR else [self(term)]
            if abs(coefficient) != 1 or not factors:
                factors.insert(0, self.number(self._digits(max(coefficient, -coefficient))))
            pieces.append(self._multiplied(factors))
        return self.row(pieces) if pieces else self.number("0")

    def _digits(self, value: Exact) -> str:
        return repr(float(value)).removesuffix(".0")


class _Mathematics(_Text):
    def power(self, base: str, exponent: str) -> str:
        raise NotImplementedError

    def inverse(self, operand: Expr) -> str:
        bare = isinstance(operand, Symbol | Block) or operand in self._names
        return self.power(self(operand) if bare else self.group(self(operand)), self.sign() + self.number("1"))

    def _digits(self, value: Exact) -> str:
        return f"{float(value):.6g}"

    @staticmethod
    def split_name(text: str) -> tuple[str, str]:
        """A letter and its subscript: Bu, A1, X_inf and gamma2 have one, rate has none."""
        match = re.fullmatch(r"([^_]+)_(.+)|([A-Z]\u0302?)([a-z\d]{1,3})|([^\W\d]+?)(\d+)", text)
        base, subscript = [part for part in match.groups() if part] if match else (text, "")
        return _GREEK.get(base, base), subscript


class _MathML(_Mathematics):
    times, minus = "", "−"

    def name(self, text: str) -> str:
        base, subscript = (f"<mi>{escape(part)}</mi>" if part else "" for part in self.split_name(text))
        if len(self.split_name(text)[0]) > 2:
            base = f'<mrow><mspace width="0.15em"/>{base}<mspace width="0.15em"/></mrow>'
        return f"<msub>{base}{subscript}</msub>" if subscript else base

    def number(self, text: str) -> str:
        mantissa, _, exponent = text.partition("e")
        if not exponent:
            return f"<mn>{text}</mn>"
        return f"<mn>{mantissa}</mn><mo>·</mo>" + self.power("<mn>10</mn>", f"<mn>{int(exponent)}</mn>")

    def operator(self, text: str) -> str:
        return f'<mo form="infix">{escape(text)}</mo>'

    def sign(self) -> str:
        return '<mo form="prefix">−</mo>'

    def group(self, inner: str) -> str:
        stretchy = "true" if "<mtable>" in inner else "false"
        return f'<mrow><mo stretchy="{stretchy}">(</mo>{inner}<mo stretchy="{stretchy}">)</mo></mrow>'

    def power(self, base: str, exponent: str) -> str:
        return f"<msup><mrow>{base}</mrow><mrow>{exponent}</mrow></msup>"

    def transpose(self, base: str) -> str:
        return self.power(base, '<mi mathvariant="normal">T</mi>')

    def call(self, function: str, arguments: Sequence[str]) -> str:
        return f"<mi>{function}</mi>" + self.group("<mo>,</mo>".join(arguments))

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        cells = ("".join(f"<mtd>{entry}</mtd>" for entry in row) for row in rows)
        return "<mtable>" + "".join(f"<mtr>{row}</mtr>" for row in cells) + "</mtable>"


class _LaTeX(_Mathematics):
    times = " "

    def name(self, text: str) -> str:
        base, subscript = (re.sub(r"[\W_]", " ", part) for part in self.split_name(text))
        return (base if len(base) == 1 else rf"\mathrm{{{base}}}") + (f"_{{{subscript}}}" if subscript else "")

    def operator(self, text: str) -> str:
        return (
            f" {text} ".replace("≻", r"\succ").replace("⪰", r"\succeq").replace("≺", r"\prec").replace("⪯", r"\preceq")
        )

    def group(self, inner: str) -> str:
        return rf"\left({inner}\right)"

    def power(self, base: str, exponent: str) -> str:
        return f"{{{base}}}^{{{exponent}}}"

    def transpose(self, base: str) -> str:
        return self.power(base, r"\mathsf{T}")

    def call(self, function: str, arguments: Sequence[str]) -> str:
        function = function.replace("_", r"\_")
        return rf"\operatorname{{{function}}}" + self.group(", ".join(arguments))

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return r"\begin{bmatrix}" + r" \\ ".join(" & ".join(row) for row in rows) + r"\end{bmatrix}"


def _render(style: _Text, parts: Sequence[Expr | str]) -> str:
    return "".join(style.operator(part) if isinstance(part, str) else style(part) for part in parts)


def as_text(*parts: Expr | str, names: Mapping[Expr, str] | None = None) -> str:
    """Expressions, with strings between them as operators. A subexpression in `names` prints as its name."""
    return _render(_Text(names), parts)


def as_mathml(*parts: Expr | str, names: Mapping[Expr, str] | None = None) -> str:
    """The children of a `math` element. A block matrix is a bare `mtable`, to be bracketed by whoever shows it."""
    return _render(_MathML(names), parts)


def as_latex(*parts: Expr | str) -> str:
    return _render(_LaTeX(), parts)
