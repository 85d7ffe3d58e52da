"""The algebra of formula terms: `a * b`, `a / b`, `(a + b) ** 2`, `- 1`.

Terms, their order and their names are formulaic's, and the tests hold them to it. formulaic is
not used at run time because it hands each factor to Python's eval(), and a spec must run no code;
because it reads neither (1 | g) nor a term of a wide file; and because importing it takes 0.1 s.
"""

import re
from functools import lru_cache
from typing import TypeAlias

from msltool.spec.expressions import (
    NAME,
    QUOTED,
    ExpressionError,
    shortened,
)
from msltool.spec.variables import Variable, parse_variable

MAX_COEFFICIENTS = 1000  # the covariance and its simulation error grow as the square
MAX_BRACKETS = 20

_TOKEN = re.compile(rf"`[^`]*`|{NAME}|\d+(?:\.\d*)?|\*\*|\S")
_BRACKET = re.compile(rf"{QUOTED}|[(\[{{]|[)\]}}]")


Term: TypeAlias = tuple[Variable, ...]  # the empty term is the intercept


def term_name(term: Term) -> str:
    return ":".join(variable.name for variable in term) or "Intercept"


def closing(text: str, start: int) -> int:
    """The position after the bracket that closes the one at `start`."""
    depth = 0
    for match in _BRACKET.finditer(text, start):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if depth == 0:
            return match.end()
    raise ExpressionError(f'a bracket in "{shortened(text)}" is never closed. Close it.')


@lru_cache(maxsize=256)
def parse_terms(text: str, intercept: bool = True) -> tuple[Term, ...]:
    """The terms of a sum, lowest order first. `intercept` holds unless it says otherwise."""
    parser = _Parser(text)
    terms = parser.sum([()] if intercept else [], 0) if parser.tokens else [()] * intercept
    if parser.tokens:
        raise parser.unexpected(parser.tokens[-1])
    return tuple(sorted(terms, key=len))


class _Parser:
    """Recursive descent. From loosest to tightest: + and -, * and /, :, ** and ^."""

    def __init__(self, text: str) -> None:
        self.text = text
        tokens: list[str | Variable] = []
        at = 0
        while match := _TOKEN.search(text, at):
            token, at = match[0], match.end()
            named = re.fullmatch(NAME, token)
            if named and (bracket := re.compile(r"\s*\(").match(text, at)):
                at = closing(text, bracket.end() - 1)
                tokens.append(parse_variable(text[match.start() : at]))
            elif token == "{":
                at = closing(text, match.start())
                tokens.append(parse_variable(text[match.end() : at - 1]))
            elif named or (token[0] == "`" and len(token) > 1):
                tokens.append(parse_variable(f"`{token.strip('`')}`"))
            else:
                tokens.append(token)
        self.tokens = tokens[::-1]

    def unexpected(self, token: str | Variable) -> ExpressionError:
        shown = token if isinstance(token, str) else token.name
        return ExpressionError(
            f'cannot read "{shortened(self.text.strip())}" at "{shown}". Join terms with +, put '
            "arithmetic in I(...), and put a name with other characters in backticks."
        )

    def take(self, *signs: str) -> str | None:
        return str(self.tokens.pop()) if self.tokens and self.tokens[-1] in signs else None

    def sum(self, terms: list[Term], depth: int) -> list[Term]:
        sign: str | None = self.take("+", "-") or "+"
        while sign:
            if self.take("-"):
                sign = "+" if sign == "-" else "-"
            if self.take("0"):
                sign = "+" if sign == "-" else "-"
                other: list[Term] = [()]
            else:
                other = self.product(depth)
            gone = {frozenset(term) for term in other}
            kept = [term for term in terms if frozenset(term) not in gone]
            terms = _distinct(terms + other) if sign == "+" else kept
            sign = self.take("+", "-")
        return terms

    def product(self, depth: int) -> list[Term]:
        terms = self.interaction(depth)
        while sign := self.take("*", "/"):
            other = self.interaction(depth)
            if sign == "*":
                terms = _distinct(terms + other + _crossed(terms, other))
            else:
                terms = _distinct(terms + _crossed([sum(terms, ())], other))
        return terms

    def interaction(self, depth: int) -> list[Term]:
        terms = self.power(depth)
        while self.take(":"):
            terms = _crossed(terms, self.power(depth))
        return terms

    def power(self, depth: int) -> list[Term]:
        terms = base = self.atom(depth)
        if self.take("**", "^"):
            power = self.take(*"123456789")
            if not power or len(base) == 1:
                raise ExpressionError(
                    f'in "{shortened(self.text.strip())}", a power of terms gives interactions, as '
                    "in (a + b + c) ** 2, up to the limit of 9. For a square write I(x ** 2)."
                )
            for _ in range(int(power) - 1):
                terms = _crossed(terms, base)
        return terms

    def atom(self, depth: int) -> list[Term]:
        token = self.tokens.pop() if self.tokens else "its end"
        if isinstance(token, Variable):
            return [(token,)]
        if token == "1":
            return [()]
        if token != "(":
            raise self.unexpected(token)
        if depth >= MAX_BRACKETS:
            raise ExpressionError(f"brackets nest past the limit of {MAX_BRACKETS}. Remove some.")
        terms = self.sum([], depth + 1)
        if not self.take(")"):
            raise self.unexpected(self.tokens[-1] if self.tokens else "its end")
        return terms


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    _limit(len(left) * len(right) // 10)  # most products of a power coincide
    return _distinct([a + b for a in left for b in right])


def _distinct(terms: list[Term]) -> list[Term]:
    found: dict[frozenset[Variable], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    _limit(len(found))
    return list(found.values())


def _limit(count: int) -> None:
    if count > MAX_COEFFICIENTS:
        raise ExpressionError(
            f"this expands to more than {MAX_COEFFICIENTS:,} terms, which is the limit. "
            "Use fewer interactions."
        )
