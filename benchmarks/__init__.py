"""Measurements for docs/benchmarks.md. Some import vendors' SDKs, so all keep to loopback."""

from tests.harness import guard

guard.switch_on()
