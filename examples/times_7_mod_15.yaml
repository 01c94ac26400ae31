# Order finding, as in Shor's algorithm. Multiplying by 7 mod 15 has order 4, so its eigenphases are
# s/4; this eigenstate has s = 1. Each power is a short circuit of its own, so the cost of a shot
# does not double from bit to bit.
name: Multiplying by 7 mod 15
problem:
  kind: circuit
  unitary: {file: times_7_mod_15/times_7.qasm}
  powers:
    - {file: times_7_mod_15/times_7.qasm}
    - {file: times_7_mod_15/times_4.qasm}
    - {file: times_7_mod_15/times_1.qasm}
    - {file: times_7_mod_15/times_1.qasm}
  state: {file: times_7_mod_15/eigenstate.qasm}
bits: 4
cost: {unit: two_qubit_gates}
budget: 2000
backend: aer
noise: {q: 0.1}
seed: 7
