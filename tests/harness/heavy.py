"""Requests that are within every limit on size, and heavy all the same. No two `n` share work."""


def looped_job(n, loops=4000):
    """Short to write, and slow to read."""
    body = f"rx({n + 1}e-4 * i) q[0]; cx q[0], q[1]; rz(0.3) q[1];"
    text = f'OPENQASM 3; include "stdgates.inc"; qubit[2] q; for int i in [1:{loops}] {{ {body} }}'
    problem = {"kind": "circuit", "unitary": text, "state": "00"}
    return {"problem": problem, "bits": 2, "budget": 100, "backend": "model"}


def looped_batch(n):
    return {"jobs": [looped_job(100 * n + index) for index in range(100)]}


def wide_job(n, spins=8, **changes):
    """Slow to compile for a device, and far slower to simulate with its noise."""
    pairs = [f"Z{a} Z{b}" for a in range(spins) for b in range(a)]
    terms = " + ".join([*pairs, *(f"{0.2 + n / 1000} X{a}" for a in range(spins))])
    problem = {"kind": "hamiltonian", "terms": terms, "state": "0" * spins}
    return {"problem": problem, "bits": 2, "budget": 10**6, "backend": "fake_torino"} | changes
