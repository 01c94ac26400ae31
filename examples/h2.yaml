# The ground energy of H2 at 0.75 Å, in hartree. Diagonalising gives -1.145599.
# Coefficients: O'Malley et al. 2016, arXiv:1512.06860.
name: H2 at 0.75 Å
problem:
  kind: hamiltonian
  terms: 0.2252 [] + 0.3435 [Z0] + -0.4347 [Z1] + 0.5716 [Z0 Z1] + 0.091 [Y0 Y1] + 0.091 [X0 X1]
  state: "01"  # Hartree-Fock, with qubit 0 rightmost
bits: 12
budget: 100000  # oracle calls: a shot of bit k costs 2^(k-1)
backend: aer
noise: {q: 0.04}
seed: 7
