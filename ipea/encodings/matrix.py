"""U given as a matrix. Its circuits are synthesised from its diagonalisation, U = V·D·V†."""

from ipea.documents.plan import EnergyScale
from ipea.encodings.base import Encoding
from ipea.errors import InputError
from ipea.problems.forms import Problem, UnitaryMatrix
from ipea.simulation.spectrum import Eigensystem, diagonalise, phase_rounding


class MatrixEncoding(Encoding):
    problem: UnitaryMatrix

    def __init__(self, problem: UnitaryMatrix, bits: int, scale: EnergyScale | None) -> None:
        super().__init__(problem, bits, scale)
        self.rounding = phase_rounding(bits, problem.qubits, 1)

    @classmethod
    def accepts(cls, problem: Problem) -> bool:
        return isinstance(problem, UnitaryMatrix)

    def _eigensystem(self) -> Eigensystem:
        return diagonalise(self.problem.matrix)

    def check_countable(self) -> None:
        message = (
            "a matrix has no circuit but one synthesised from its diagonalisation, which would "
            'size no real machine; give U as a "circuit" or a "hamiltonian"'
        )
        raise InputError("problem.kind", message)
