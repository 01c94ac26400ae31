from benchmarks.calibration import generators

__all__ = ["generators"]
