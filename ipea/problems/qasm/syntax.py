"""The unitary part of OpenQASM 2 and 3, parsed into statements. Nothing is expanded here.

In each statement, `at` is the number of its first word, from which an error finds its line.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from ipea.errors import InputError
from ipea.problems.limits import check_nesting
from ipea.problems.qasm.expressions import Expression, parse_expression
from ipea.problems.qasm.tokens import END, Tokens
from ipea.problems.text import refuse, shown

# A name, perhaps with an index.
Operand = tuple[str, Expression | None]

T = TypeVar("T")

_QUANTINUUM_HEADERS = ("hqslib1.inc", "hqslib1_dev.inc")
_HEADERS = ("qelib1.inc", "stdgates.inc", *_QUANTINUUM_HEADERS)
_MODIFIERS = {"inv", "pow", "ctrl", "negctrl"}
_NO_EFFECT = {"barrier", "delay", "creg", "bit", "opaque", "output"}
_NUMBER_TYPES = {"int", "uint", "float", "angle"}
_CONDITIONS = {"if", "while", "switch"}
_UNSUPPORTED = {"def", "defcal", "cal", "extern", "let", "array", "gate", "qubit", "qreg"}

_MATRIX = re.compile(r"braket unitary ?\((?P<matrix>[^()]*+)\)(?P<operands>[^;]*+);?")
_RESULT = re.compile(r"braket result [^;#]*+;?")
_OPERAND = re.compile(r" ?(\$?\w++) ?(?:\[ ?([0-9]{1,9}) ?\])? ?")


class Call(NamedTuple):
    at: int
    words: int
    modifiers: list[tuple[str, Expression]]
    name: str
    arguments: list[Expression]
    operands: list[Operand]


class Type(NamedTuple):
    """int, uint, float or angle, perhaps of so many bits."""

    name: str
    bits: Expression | None = None


class Loop(NamedTuple):
    """`bounds` are the first value, the step and the last value."""

    at: int
    type: Type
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
    """With no `size` it is a single qubit."""

    at: int
    name: str
    size: Expression | None


class ConstantDeclaration(NamedTuple):
    at: int
    type: Type
    name: str
    value: Expression


class MatrixGate(NamedTuple):
    """The first operand is the highest bit of an index into the matrix."""

    at: int
    matrix: str
    operands: list[Operand]


class Readout(NamedTuple):
    """A request for results, which stands for final measurements."""

    at: int


Statement = Call | Loop | Definition | Register | ConstantDeclaration | MatrixGate | Readout


class Parser:
    """`version` is the header's, or else the one that the text looks like."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self.includes = {name.strip("\"'") for name in tokens.words_after("include")}
        self.is_for_quantinuum = not self.includes.isdisjoint(_QUANTINUUM_HEADERS)
        stated = "".join(tokens.words_after("OPENQASM"))[:1]
        looks_older = "qreg" in tokens and "stdgates.inc" not in self.includes
        self.version = 2 if stated == "2" or (not stated and looks_older) else 3
        self.says_version_2 = self.version == 2 and bool(stated or self.includes)

    def statements(self) -> Iterator[Statement]:
        tokens = self._tokens
        if tokens.skip("OPENQASM"):
            if tokens.word not in ("2", "2.0", "3", "3.0", "3.1"):
                raise tokens.expected("version 2.0 or 3.0")
            tokens.take()
            tokens.expect(";")
        while tokens.word != END:
            if tokens.skip("include"):
                self._include()
            elif tokens.at_pragma():
                if statement := _read_pragma(tokens.at, tokens.word):
                    yield statement
                tokens.take()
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
                f"may include only {', '.join(_HEADERS)}, not {shown(name)}; "
                "paste its gate definitions in",
                "include_refused",
            )
        self._tokens.expect(";")

    def _definition(self) -> Definition:
        tokens, at = self._tokens, self._tokens.at
        tokens.take()
        name = tokens.name()
        if name in _NO_EFFECT or name == "measure":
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
        size = size or self._enclosed("[", "]")
        tokens.expect(";")
        return Register(at, name, size)

    def _constant(self) -> ConstantDeclaration:
        tokens, at = self._tokens, self._tokens.at
        if tokens.word not in _NUMBER_TYPES:
            raise tokens.expected("int, float or angle")
        kind = Type(tokens.take(), self._enclosed("[", "]"))
        name = tokens.name()
        if tokens.word == ";":
            raise _free_parameter(name)
        tokens.expect("=")
        value = self._expression()
        tokens.expect(";")
        return ConstantDeclaration(at, kind, name, value)

    def _block(self, depth: int) -> list[Call | Loop]:
        steps = []
        while not self._tokens.skip("}"):
            steps.append(self._step(depth))
        return list(filter(None, steps))

    def _step(self, depth: int) -> Call | Loop | None:
        tokens = self._tokens
        if tokens.word == "for":
            return self._loop(depth + 1)
        if self.version == 3 and tokens.word == "box":
            return self._box(depth + 1)
        if tokens.word == "input":
            raise _free_parameter(tokens.rest_of_statement()[-1])
        if tokens.word in _CONDITIONS:
            raise refuse(f"{tokens.word!r} is not unitary; remove conditions", "not_unitary")
        if tokens.word == "measure":
            return self._measurement()
        if tokens.word in _UNSUPPORTED or tokens.word in _NUMBER_TYPES:
            raise refuse(f"{tokens.word!r} is not supported here; use gates and for loops")
        if tokens.word in _NO_EFFECT:
            return self._pass_over()
        return None if tokens.skip(";") else self._call()

    def _pass_over(self) -> Call | None:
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
        if keyword == "bit":
            tokens.name()
            if tokens.skip("="):
                return self._measurement()
            while tokens.skip(","):
                tokens.name()
            self._enclosed("[", "]")
            tokens.expect(";")
        else:
            self._operands()
        return None

    def _measurement(self) -> Call:
        tokens, at = self._tokens, self._tokens.at
        tokens.expect("measure")
        measured = self._operand()
        if tokens.skip("->"):
            self._operand()
        tokens.expect(";")
        return Call(at, tokens.at - at, [], "measure", [], [measured])

    def _box(self, depth: int) -> Loop:
        """A box only stops a compiler from optimising, so it is read as a loop of one pass."""
        check_nesting(depth, "loops")
        at = self._tokens.at
        self._tokens.take()
        self._tokens.expect("{")
        return Loop(at, Type("int"), "", [[0], [1], [0]], self._block(depth))

    def _loop(self, depth: int) -> Loop:
        check_nesting(depth, "loops")
        tokens, at = self._tokens, self._tokens.at
        tokens.take()
        kind = Type("int")
        if tokens.word in ("int", "uint"):
            kind = Type(tokens.take(), self._enclosed("[", "]"))
        variable = tokens.name()
        tokens.expect("in")
        tokens.expect("[")
        bounds = self._listed(self._expression, "]", separator=":")
        if len(bounds) == 2:
            bounds.insert(1, [1])
        if len(bounds) != 3:
            raise refuse("a loop needs a range such as [0:3] or [0:2:6]")
        body = self._block(depth) if tokens.skip("{") else list(filter(None, [self._step(depth)]))
        return Loop(at, kind, variable, bounds, body)

    def _call(self) -> Call:
        tokens, at = self._tokens, self._tokens.at
        modifiers = []
        while self.version == 3 and tokens.word in _MODIFIERS:
            modifiers.append((tokens.take(), self._enclosed("(", ")") or [1]))
            tokens.expect("@")
            check_nesting(len(modifiers), "modifiers")
        name = tokens.name()
        if tokens.word in ("=", "[") and not modifiers:
            self._enclosed("[", "]")
            tokens.expect("=")
            return self._measurement()
        arguments = self._listed(self._expression, ")") if tokens.skip("(") else []
        operands = self._operands()
        if name == "gphase" and self.version == 2:
            operands = []  # PennyLane lists the wires that a global phase was given.
        return Call(at, tokens.at - at, modifiers, name, arguments, operands)

    def _operands(self) -> list[Operand]:
        return self._listed(self._operand, ";")

    def _operand(self) -> Operand:
        tokens = self._tokens
        name = tokens.take() if tokens.word.startswith("$") else tokens.name()
        return name, self._enclosed("[", "]")


def _free_parameter(name: str) -> InputError:
    return refuse(f"{shown(name)} is a free parameter; give it a value", "free_parameter")


def _read_pragma(at: int, line: str) -> MatrixGate | Readout | None:
    """The statement that a pragma stands for, or None if it leaves the unitary as it is.

    Braket keeps whole gates in pragmas, so none is passed over unread.
    """
    pragma = " ".join(line.partition("pragma")[2].split())
    if pragma == "braket verbatim":
        return None
    if _RESULT.fullmatch(pragma):
        return Readout(at)
    if gate := _MATRIX.fullmatch(pragma):
        operands = [_pragma_operand(text) for text in gate["operands"].split(",")]
        return MatrixGate(at, gate["matrix"].replace("im", "j"), operands)
    if pragma.startswith("braket noise"):
        raise refuse(f"{shown(pragma)} is not unitary; remove it, and set noise.q", "not_unitary")
    raise refuse(
        f"the pragma {shown(pragma)} is not understood, and may change the circuit; "
        "remove it, or write what it does as gates"
    )


def _pragma_operand(text: str) -> Operand:
    match = _OPERAND.fullmatch(text)
    if not match:
        raise refuse(f"expected a qubit such as q[0] after the matrix, not {shown(text.strip())}")
    return match[1], [int(match[2])] if match[2] else None
