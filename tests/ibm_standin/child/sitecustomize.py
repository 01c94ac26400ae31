"""With this folder on PYTHONPATH, a process starts with the loopback guard on."""

import importlib.util
from pathlib import Path

# By path, because importing the stand-in's package would load Qiskit.
_spec = importlib.util.spec_from_file_location("guard", Path(__file__).parents[1] / "guard.py")
guard = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(guard)
guard.switch_on()
