"""With this folder on PYTHONPATH, a process starts with the loopback guard on."""

import importlib.util
from pathlib import Path

# By path, because the checkout may not be on the process's own path.
_path = Path(__file__).parents[2] / "harness" / "guard.py"
_spec = importlib.util.spec_from_file_location("guard", _path)
guard = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(guard)
guard.switch_on()
