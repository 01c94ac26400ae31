"""Random circuits as each SDK exports them, read here and compared with the SDK's own matrix.

The SDKs need an environment of their own:

    python -m venv ../sdks
    ../sdks/bin/pip install qiskit cirq-core pennylane pytket amazon-braket-sdk
    python -m benchmarks.sdk_circuits ../sdks/bin/python

`--record` rewrites the sample that the tests read.
"""

import argparse
import json
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from tests.harness.exports import SAMPLE, verdict

SDKS = ("qiskit", "cirq", "pennylane", "pytket", "braket")
VERDICTS = ("equal", "warned", "equal given global_phase", "phase lost", "refused", "wrong")
# The losses that a text cannot show, and that the manual names.
UNSEEN = {
    "qiskit": ["equal given global_phase"],
    "pytket": ["equal given global_phase", "phase lost"],
}


def exported(python: str, sdk: str, count: int, qubits: int) -> list[dict[str, Any]]:
    command = [python, "-m", "benchmarks.sdk_exporters", sdk, str(count), str(qubits)]
    return [json.loads(line) for line in subprocess.check_output(command).splitlines()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter that has the SDKs")
    parser.add_argument("--circuits", type=int, default=300)
    parser.add_argument("--sdk", choices=SDKS, action="append")
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--failures", type=Path, help="a file for the circuits at fault")
    given = parser.parse_args()
    if given.record:
        sample = [each for sdk in SDKS for each in exported(given.python, sdk, 12, 2)]
        lines = [json.dumps(each | {"verdict": verdict(each)}) for each in sample]
        SAMPLE.write_text("\n".join(lines) + "\n")
        return
    failures = []
    print("| SDK |", " | ".join(VERDICTS), "|\n" + "|---" * (1 + len(VERDICTS)) + "|")
    for sdk in given.sdk or SDKS:
        exports = exported(given.python, sdk, given.circuits, 4)
        verdicts = [verdict(each) for each in exports]
        allowed = ["equal", "warned", *UNSEEN.get(sdk, [])]
        failures += [
            e | {"verdict": v} for e, v in zip(exports, verdicts, strict=True) if v not in allowed
        ]
        counts = Counter(verdicts)
        print(f"| {exports[0]['sdk']} |", " | ".join(str(counts[v]) for v in VERDICTS), "|")
    if given.failures:
        given.failures.write_text(json.dumps(failures))
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
