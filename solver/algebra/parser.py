"""The expression language of problem files. Text is only ever matched against this grammar, never run.

relation := sum (("<" | "<=" | ">" | ">=" | "==" | ".<" | ".<=" | ".>" | ".>=") sum)+
sum      := term (("+" | "-") term)*
term     := ("+" | "-")* factor (("*" | "/") ("+" | "-")* factor)*
factor   := atom ("'" | "^" integer | "(" span ("," span)? ")")*
span     := ":" | index (":" index)?
atom     := number | name | name "(" sum ("," sum)* ")" | "(" sum ")" | "[" block (("," | ";") block)* "]"
block    := sum | "*"
"""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from solver.algebra import functions, nodes, operands
from solver.algebra.nodes import Expr
from solver.algebra.operands import Operand, Unsized
from solver.errors import ExpressionError

MAX_LENGTH = 20_000
MAX_NESTING = 40
RELATIONS = ("<", "<=", ">", ">=", "==", ".<", ".<=", ".>", ".>=")
OBJECTIVES = ("max_eig", "norm")
_FUNCTIONS: dict[str, tuple[int, int, Callable[..., Operand]]] = {
    "inv": (1, 1, operands.invert),
    "sym": (1, 1, operands.symmetrise),
    "trace": (1, 1, lambda operand: nodes.trace(operands.definite(operand))),
    "combine": (2, 2, lambda x, K: nodes.combine(operands.definite(x), operands.definite(K))),
}
RESERVED = frozenset({"I", *_FUNCTIONS, *OBJECTIVES})
NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|(?P<mark>\.[<>]=?|\.[≤≥]|<=|>=|==|\*\*|\S)"
)
_SPELLINGS = {".≤": ".<=", ".≥": ".>=", "≤": "<=", "≥": ">=", "⪯": "<=", "⪰": ">=", "≺": "<", "≻": ">"}
_TYPOGRAPHY = str.maketrans("−–’′·×", "--''**")
_ADVICE = {
    "=": "write == for an equality",
    "@": "write * for a matrix product",
    "**": "write ^ for a power",
    ".": "write ' for a transpose; there is no entrywise product, but diag(w)*X*diag(w) weights rows and columns",
}


class ParseError(ExpressionError):
    """An error at one place in the text. `column` counts from one."""

    def __init__(self, cause: str, text: str, offset: int) -> None:
        start = text.rfind("\n", 0, offset) + 1
        line = text[start:].partition("\n")[0]
        self.cause, self.column = cause, offset - start + 1
        shown = max(0, self.column - 60)
        where = f"line {text.count(chr(10), 0, offset) + 1}, " if "\n" in text.strip() else ""
        pointer = " " * (self.column - 1 - shown) + "^"
        super().__init__(f"{where}column {self.column}: {cause}\n    {line[shown : shown + 100]}\n    {pointer}")


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    offset: int


class Parser:
    """Reads one text. `lookup` gives a name's meaning or None, and `names` are offered for a misspelt one.

    With `size`, every letter is a square matrix of that size, and a number added to one is a multiple of I.
    Only the `whole` language has indices, imaginary numbers, and the functions of `solver.algebra.functions`.
    """

    def __init__(
        self,
        text: str,
        lookup: Callable[[str], Operand | None],
        names: Iterable[str] = (),
        size: int | None = None,
        whole: bool = False,
    ) -> None:
        if len(text) > MAX_LENGTH:
            raise ParseError(f"the expression is longer than {MAX_LENGTH} characters", text[:100], 0)
        self._text, self._lookup, self._names, self._size = text, lookup, names, size
        self._tokens = [
            _Token(match.lastgroup or "", _SPELLINGS.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text.translate(_TYPOGRAPHY))
        ] + [_Token("end", "", len(text.rstrip()))]
        self._position = self._nesting = 0
        self._whole, self._functions = whole, _FUNCTIONS | (functions.FUNCTIONS if whole else {})

    def expression(self) -> Operand:
        result = self._sum()
        self._expect("")
        return result

    def relations(self, required: bool = True) -> list[tuple[Expr, str, Expr]]:
        """Each link of a chain such as 0 < X < I. Unless one is required, a bare expression E reads as (E, "", 0)."""
        left, links = self._sum(), []
        while self._next.text in RELATIONS:
            before, token = self._tokens[self._position - 1], self._take()
            right = self._sum()
            with self._blaming(token):
                if token.text.startswith("."):
                    sides = functions.entrywise_sides(left, right)
                else:
                    sides = operands.alike(self._lenient(left, right), self._lenient(right, left))
                    dotted = before.text.endswith(".") and before.offset + len(before.text) == token.offset
                    if dotted and token.text != "==" and sides[0].shape != nodes.SCALAR:
                        raise ExpressionError(
                            "the dot may belong to the number or to the relation; put a space between them"
                        )
            links.append((sides[0], token.text, sides[1]))
            left = right
        if not links and self._next.kind == "end":
            if required:
                raise self._error("a relation is missing: one of < <= > >= ==", self._next)
            whole = operands.sized(left, (self._size or 1,) * 2) if isinstance(left, Unsized) else left
            links.append((whole, "", nodes.zero(*whole.shape)))
        self._expect("")
        return links

    def objective(self) -> tuple[str, Expr]:
        """("max_eig" or "norm", its argument), or ("scalar", the expression)."""
        first, result = self._next, self.expression()
        with self._blaming(first):
            return functions.measure_of(operands.definite(result))

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    def _take(self) -> _Token:
        token = self._next
        self._position += token.kind != "end"
        return token

    def _error(self, cause: str, token: _Token) -> ParseError:
        return ParseError(cause, self._text, token.offset)

    def _expect(self, mark: str) -> None:
        token = self._take()
        if token.text == mark:
            return
        if token.kind in ("name", "number") or token.text in ("(", "["):
            advice = "write * for a product" + (", and a comma between blocks" if mark == "]" else "")
            raise self._error(f"an operator is missing before '{token.text}': {advice}", token)
        if token.kind == "end":
            raise self._error(f"a closing '{mark}' is missing", token)
        advice = _ADVICE.get(token.text, f"'{mark}' was expected" if mark else "the expression should end here")
        raise self._error(f"unexpected {token.text!r}: {advice}", token)

    @contextmanager
    def _blaming(self, token: _Token) -> Iterator[None]:
        try:
            yield
        except ParseError:
            raise
        except ExpressionError as error:
            raise self._error(str(error), token) from None

    def _apply(self, token: _Token, operation: Callable[..., Operand], *arguments: object) -> Operand:
        with self._blaming(token):
            return operands.within_limits(operation(*arguments))

    def _lenient(self, operand: Operand, other: Operand) -> Operand:
        if self._size and isinstance(operand, Expr) and operand.shape == nodes.SCALAR:
            return operand if isinstance(other, Expr) and other.shape == nodes.SCALAR else Unsized(operand)
        return operand

    def _sum(self) -> Operand:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise self._error(f"brackets are nested more than {MAX_NESTING} deep", self._next)
        result = self._term()
        while self._next.text in ("+", "-"):
            token = self._take()
            term = self._term() if token.text == "+" else operands.negate(self._term())
            result = self._apply(token, operands.add, self._lenient(result, term), self._lenient(term, result))
        self._nesting -= 1
        return result

    def _term(self) -> Operand:
        result = self._signed()
        while self._next.text in ("*", "/"):
            token = self._take()
            operation = operands.multiply if token.text == "*" else operands.divide
            result = self._apply(token, operation, result, self._signed())
        return result

    def _negative(self) -> bool:
        negative = False
        while self._next.text in ("+", "-"):
            negative ^= self._take().text == "-"
        return negative

    def _signed(self) -> Operand:
        negative, result = self._negative(), self._atom()
        while self._next.text in ("'", "^") or self._at_index():
            token = self._take()
            if token.text == "(":
                result = self._apply(token, functions.part, result, *self._spans())
            elif token.text == "'":
                result = operands.transpose(result)
            else:
                result = self._apply(token, operands.power, result, self._exponent())
        return operands.negate(result) if negative else result

    def _at_index(self) -> bool:
        if not self._whole or self._next.text != "(" or self._tokens[self._position - 1].kind == "number":
            return False
        first, second = [*self._tokens[self._position + 1 : self._position + 3], self._next][:2]
        return (first.kind == "number" or first.text in (":", "end")) and second.text in (",", ":", ")")

    def _spans(self) -> list[tuple[int, int | None]]:
        spans = [self._span()]
        while self._next.text == ",":
            self._take()
            spans.append(self._span())
        self._expect(")")
        return spans

    def _span(self) -> tuple[int, int | None]:
        if self._next.text == ":":
            self._take()
            return 0, None
        first = last = self._index()
        if self._next.text == ":":
            self._take()
            last = self._index()
        return (first or 0) - 1, last

    def _index(self) -> int | None:
        token = self._take()
        if token.text != "end" and not re.fullmatch("[1-9][0-9]{0,8}", token.text):
            raise self._error(
                "an index is a whole number that counts from 1, or end; a range is 1:2, or : for all", token
            )
        return None if token.text == "end" else int(token.text)

    def _exponent(self) -> int:
        bracketed = self._next.text == "("
        if bracketed:
            self._take()
        negative, token = self._negative(), self._take()
        if not re.fullmatch("[0-9]{1,9}", token.text):
            advice = "write ' for a transpose" if token.text == "T" else f"up to {operands.MAX_EXPONENT}"
            raise self._error(f"an exponent must be a whole number: {advice}", token)
        if bracketed:
            self._expect(")")
        return -int(token.text) if negative else int(token.text)

    def _atom(self) -> Operand:
        token = self._take()
        if token.kind == "number":
            value = float(re.sub("[dD]", "e", token.text))
            if self._whole and self._next.text in ("i", "j") and self._next.offset == token.offset + len(token.text):
                return self._apply(self._take(), functions.complex_number, complex(0, value))
            return self._apply(token, nodes.number, value)
        if token.kind == "name":
            called = token.text in self._functions and self._next.text == "(" and token.text not in self._names
            return self._call(token) if called or token.text in RESERVED - {"I"} else self._name(token)
        if token.text == "(":
            inner = self._sum()
            self._expect(")")
            return inner
        if token.text == "[":
            return self._blocks(token)
        found = "the end" if token.kind == "end" else repr(token.text)
        raise self._error(f"a name, a number or a bracket was expected, not {found}", token)

    def _name(self, token: _Token) -> Operand:
        with self._blaming(token):
            result = operands.I if token.text == "I" else self._lookup(token.text)
        called = self._next.text == "("
        if result is None or (called and self._size and not self._at_index()):
            choices = sorted(self._functions) if called else list(self._names)
            lowered = {choice.lower(): choice for choice in choices}
            close = difflib.get_close_matches(token.text.lower(), lowered, 1, 0.5)
            advice = f"did you mean {lowered[close[0]]}?" if close else "known: " + (", ".join(choices[:30]) or "none")
            raise self._error(f"unknown {'function' if called else 'name'} '{token.text}'; {advice}", token)
        if isinstance(result, Expr) and nodes.list_length(result) is not None:
            around = self._tokens[self._position - 2].text, self._next.text
            if around != (",", ")"):
                raise self._error(f"{token.text} is a list of matrices: use it as combine(x, {token.text})", token)
        return result

    def _call(self, token: _Token) -> Operand:
        if token.text not in self._functions:
            raise self._error(f"{token.text}(...) cannot be used here", token)
        if self._take().text != "(":
            raise self._error(f"{token.text} is a function: write {token.text}(...)", token)
        arguments: list[object] = [self._sum()]
        while self._next.text == ",":
            self._take()
            arguments.append(self._kind_of_norm() if token.text == "norm" else self._sum())
        self._expect(")")
        least, most, function = self._functions[token.text]
        if not least <= len(arguments) <= most:
            count = least if least == most else f"{least} to {most}"
            raise self._error(f"{token.text} takes {count} argument{'s' * (most > 1)}", token)
        return self._apply(token, function, *arguments)

    def _kind_of_norm(self) -> str:
        """Bare, or in quotes as in MATLAB."""
        quoted = self._next.text in ("'", '"') and self._take()
        kind = self._take().text.lower()
        if quoted:
            self._expect(quoted.text)
        return kind

    def _block(self) -> Operand | None:
        if self._next.text == "*" and self._tokens[self._position + 1].text in (",", ";", "]"):
            self._take()
            return None
        return self._sum()

    def _blocks(self, token: _Token) -> Operand:
        written = [[self._block()]]
        while self._next.text in (",", ";"):
            if self._take().text == ";":
                written.append([])
            written[-1].append(self._block())
        self._expect("]")
        with self._blaming(token):
            rows = operands.mirrored(written)
        if self._size:
            shape = (self._size, self._size)
            rows = [[_square(entry, shape) for entry in row] for row in rows]
        return self._apply(token, operands.assemble, rows)


def _square(entry: Operand, shape: nodes.Shape) -> Operand:
    if isinstance(entry, Unsized):
        return operands.sized(entry, shape)
    return nodes.lift(entry, shape[0]) if entry.shape == nodes.SCALAR and not entry.is_zero else entry


def names_in(text: str) -> list[str]:
    """The names that a text uses, without parsing it."""
    found = (match["name"] for match in _TOKEN.finditer(text[:MAX_LENGTH]) if match["name"])
    return [name for name in dict.fromkeys(found) if name not in RESERVED]
