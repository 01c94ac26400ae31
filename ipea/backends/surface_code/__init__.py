"""An early fault-tolerant machine: from a problem's logical counts to ways of running each bit."""
