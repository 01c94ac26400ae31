"""A loopback stand-in for IBM Quantum's HTTP API, for IBM's real client to talk to."""

from tests.ibm_standin.standin import POST_FAULTS, Job, StandIn

__all__ = ["POST_FAULTS", "Job", "StandIn"]
