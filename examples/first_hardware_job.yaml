# A cheap check of an IBM account: two bits of the phase 0.75, so two short jobs at IBM.
# Expect the bits 11. `ipea backends` lists your devices, and `ipea plan` shows the cost first.
# To rehearse for nothing, write fake_ for ibm_ and use `ipea run`.
name: First hardware job
problem: {kind: phase, phase: 0.75}
bits: 2
strategy: manual
shots: 101
backend: ibm_fez
cost: {unit: qpu_seconds}
budget: 15  # a ceiling, with room for the safety margin; only the seconds used are charged
