// The eigenstate with s = 1: the sum over j = 0..3 of (-i)^j |7^j mod 15> / 2.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[4];
// The phases, with the low bit of j in q[1] and the high bit in q[2].
h q[1];
sdg q[1];
h q[2];
z q[2];
// From j to 1, 7, 4 and 13.
ccx q[1], q[2], q[3];
cx q[2], q[0];
cx q[3], q[0];
x q[0];
cx q[3], q[1];
cx q[1], q[2];
