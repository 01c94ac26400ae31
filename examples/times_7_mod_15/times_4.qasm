// U^2: x -> 4x mod 15, which rotates the bits by two places.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[4];
swap q[0], q[2];
swap q[1], q[3];
