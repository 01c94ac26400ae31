// U^4, and every higher power of two: 7^4 = 1 mod 15, so there is nothing to do.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[4];
