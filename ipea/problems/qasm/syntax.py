"""The unitary part of OpenQASM 2 and 3, as statements. Nothing is expanded here."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from ipea.errors import InputError
from ipea.problems.limits import check_nesting
from ipea.problems.qasm.expressions import Expression, parse_expression
from ipea.problems.qasm.tokens import END, Tokens
from ipea.problems.text import refuse, shown

T = TypeVar("T")

_HEADERS = ("qelib1.inc", "stdgates.inc")
_MODIFIERS = {"inv", "pow", "ctrl", "negctrl"}
_NO_EFFECT = {"barrier", "delay", "creg", "bit", "opaque", "output"}
_NUMBER_TYPES = {"int", "uint", "float", "angle"}
_NOT_UNITARY = {"measure", "if", "while", "switch"}
_UNSUPPORTED = {"def", "defcal", "cal", "extern", "let", "box", "array", "gate", "qubit", "qreg"}


class Call(NamedTuple):
    """`at` numbers the statement's first word. An operand is a name, perhaps with an index."""

    at: int
    words: int
    modifiers: list[tuple[str, Expression]]
    name: str
    arguments: list[Expression]
    operands: list[tuple[str, Expression | None]]


class Loop(NamedTuple):
    """`bounds` are the first value, the step and the last value."""

    at: int
    variable: str
    bounds: list[Expression]
    body: "list[Call | Loop]"


class Definition(NamedTuple):
    at: int
    name: str
    parameters: list[str]
    qubits: list[str]
    body: list[Call | Loop]


class Register(NamedTuple):
    at: int
    name: str
    size: Expression


class Constant(NamedTuple):
    at: int
    name: str
    value: Expression
    whole: bool


Statement = Call | Loop | Definition | Register | Constant


class Parser:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self.version = 2 if "qreg" in tokens and '"stdgates.inc"' not in tokens else 3

    def statements(self) -> Iterator[Statement]:
        tokens = self._tokens
        if tokens.skip("OPENQASM"):
            if tokens.word not in ("2", "2.0", "3", "3.0", "3.1"):
                raise tokens.expected("version 2.0 or 3.0")
            self.version = int(tokens.take()[0])
            tokens.expect(";")
        while tokens.word != END:
            if tokens.skip("include"):
                self._include()
            elif tokens.word == "gate":
                yield self._definition()
            elif tokens.word in ("qubit", "qreg"):
                yield self._register()
            elif tokens.skip("const") or tokens.word in _NUMBER_TYPES:
                yield self._constant()
            elif step := self._step(depth=0):
                yield step

    def _expression(self) -> Expression:
        return parse_expression(self._tokens, self.version)

    def _enclosed(self, opener: str, closer: str) -> Expression | None:
        if not self._tokens.skip(opener):
            return None
        expression = self._expression()
        self._tokens.expect(closer)
        return expression

    def _listed(self, item: Callable[[], T], closer: str, separator: str = ",") -> list[T]:
        items = []
        if self._tokens.word != closer:
            items.append(item())
            while self._tokens.skip(separator):
                items.append(item())
        self._tokens.expect(closer)
        return items

    def _include(self) -> None:
        name = self._tokens.take().strip("\"'")
        if name not in _HEADERS:
            raise refuse(
                f"may include only {' and '.join(_HEADERS)}, not {shown(name)}; "
                "paste its gate definitions in",
                "include_refused",
            )
        self._tokens.expect(";")

    def _definition(self) -> Definition:
        tokens, at = self._tokens, self._tokens.at
        tokens.take()
        name = tokens.name()
        if name in _NO_EFFECT:
            raise refuse(f"{name!r} is a keyword; give the gate another name")
        parameters = self._listed(tokens.name, ")") if tokens.skip("(") else []
        qubits = self._listed(tokens.name, "{")
        if len({*parameters, *qubits}) < len(parameters) + len(qubits):
            raise refuse(f"gate {shown(name)} gives two of its arguments the same name")
        return Definition(at, name, parameters, qubits, self._block(depth=1))

    def _register(self) -> Register:
        tokens, at = self._tokens, self._tokens.at
        tokens.take()
        size = self._enclosed("[", "]")
        name = tokens.name()
        size = size or self._enclosed("[", "]") or [1]
        tokens.expect(";")
        return Register(at, name, size)

    def _constant(self) -> Constant:
        tokens, at = self._tokens, self._tokens.at
        if tokens.word not in _NUMBER_TYPES:
            raise tokens.expected("int, float or angle")
        kind = tokens.take()
        if self._enclosed("[", "]") and kind == "angle":
            raise refuse("an angle of a fixed number of bits is not supported; use float")
        name = tokens.name()
        if tokens.word == ";":
            raise _free_parameter(name)
        tokens.expect("=")
        value = self._expression()
        tokens.expect(";")
        return Constant(at, name, value, whole=kind in ("int", "uint"))

    def _block(self, depth: int) -> list[Call | Loop]:
        steps = []
        while not self._tokens.skip("}"):
            steps.append(self._step(depth))
        return list(filter(None, steps))

    def _step(self, depth: int) -> Call | Loop | None:
        tokens = self._tokens
        if tokens.word == "for":
            return self._loop(depth + 1)
        if tokens.word == "input":
            raise _free_parameter(tokens.rest_of_statement()[-1])
        if tokens.word in _NOT_UNITARY:
            raise _not_unitary(tokens.word)
        if tokens.word in _UNSUPPORTED or tokens.word in _NUMBER_TYPES:
            raise refuse(f"{tokens.word!r} is not supported here; use gates and for loops")
        if tokens.word in _NO_EFFECT:
            self._pass_over()
            return None
        return None if tokens.skip(";") else self._call()

    def _pass_over(self) -> None:
        """Skip a statement with no effect, but not the one after it if a ; is missing."""
        tokens = self._tokens
        keyword = tokens.take()
        if keyword == "output":
            tokens.take()
        if keyword == "opaque":
            tokens.name()
        for opener, closer in ("[]", "()"):
            if tokens.skip(opener):
                while tokens.take() != closer:
                    pass
        self._operands()

    def _loop(self, depth: int) -> Loop:
        check_nesting(depth, "loops")
        tokens, at = self._tokens, self._tokens.at
        tokens.take()
        if tokens.skip("int") or tokens.skip("uint"):
            self._enclosed("[", "]")
        variable = tokens.name()
        tokens.expect("in")
        tokens.expect("[")
        bounds = self._listed(self._expression, "]", separator=":")
        if len(bounds) == 2:
            bounds.insert(1, [1])
        if len(bounds) != 3:
            raise refuse("a loop needs a range such as [0:3] or [0:2:6]")
        body = self._block(depth) if tokens.skip("{") else list(filter(None, [self._step(depth)]))
        return Loop(at, variable, bounds, body)

    def _call(self) -> Call:
        tokens, at = self._tokens, self._tokens.at
        modifiers = []
        while self.version == 3 and tokens.word in _MODIFIERS:
            modifiers.append((tokens.take(), self._enclosed("(", ")") or [1]))
            tokens.expect("@")
            check_nesting(len(modifiers), "modifiers")
        name = tokens.name()
        if tokens.word in ("=", "[") and "measure" in tokens:
            raise _not_unitary("measure")
        arguments = self._listed(self._expression, ")") if tokens.skip("(") else []
        operands = self._operands()
        return Call(at, tokens.at - at, modifiers, name, arguments, operands)

    def _operands(self) -> list[tuple[str, Expression | None]]:
        return self._listed(self._operand, ";")

    def _operand(self) -> tuple[str, Expression | None]:
        tokens = self._tokens
        name = tokens.take() if tokens.word.startswith("$") else tokens.name()
        index = self._enclosed("[", "]")
        if tokens.word == "=" and "measure" in tokens:
            raise _not_unitary("measure")
        return name, index


def _free_parameter(name: str) -> InputError:
    return refuse(f"{shown(name)} is a free parameter; give it a value", "free_parameter")


def _not_unitary(word: str) -> InputError:
    return refuse(
        f"{word!r} is not unitary; remove measurements and conditions, since the job adds its own",
        "not_unitary",
    )
