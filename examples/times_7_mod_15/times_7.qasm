// U: x -> 7x mod 15. As 7 = -8, rotate the bits one place down, then complement them.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[4];
swap q[0], q[1];
swap q[1], q[2];
swap q[2], q[3];
x q;
