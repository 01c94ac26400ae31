"""From a problem to the unitary that is run, and to the circuit of each iteration."""
