"""Jobs that many tests use."""

# O'Malley et al. 2016 (arXiv:1512.06860), at 0.75 Å.
H2_TERMS = "0.2252 [] + 0.3435 [Z0] + -0.4347 [Z1] + 0.5716 [Z0 Z1] + 0.091 [Y0 Y1] + 0.091 [X0 X1]"
H2_ENERGY = -1.145599
CHEMICAL_ACCURACY = 1.6e-3


def phase_job(phase=0.8125, **changes):
    problem = {"kind": "phase", "phase": phase}
    job = {"problem": problem, "bits": 4, "budget": 300, "backend": "model", "seed": 7}
    return job | {"noise": {"q": 0.1}} | changes


def h2_job(**changes):
    problem = {"kind": "hamiltonian", "terms": H2_TERMS, "state": "01"}
    job = {"problem": problem, "bits": 12, "budget": 100_000, "backend": "aer", "seed": 7}
    return job | {"noise": {"q": 0.04}} | changes


def paid_job(**changes):
    """For the IBM stand-in. Its bits are 101."""
    job = phase_job(0.625, bits=3, backend="ibm_manila", budget=12, noise=None, target=0.999)
    return job | {"cost": {"unit": "qpu_seconds"}} | changes
