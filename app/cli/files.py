"""The files that commands write, and the results among them that they read back."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from app.cli import terminal
from ipea.display import words
from ipea.display.sheets import as_csv
from ipea.documents.circuits import CircuitText
from ipea.documents.job import Job, JobSummary
from ipea.documents.result import Run
from ipea.errors import InputError

Form = Literal["csv", "json"]

# Names that promise a format which is not written here. Any other name may hold CSV.
_OTHER_FORMATS = (
    ".xlsx .xlsm .xlsb .xls .ods .numbers .tsv .parquet .feather .arrow .h5 .hdf5 .npy .npz .mat "
    ".pkl .pickle .db .sqlite .jsonl .ndjson .yaml .yml .xml .html .pdf .png .svg .zip .gz .bz2 .xz"
)


def form_of(output: Path | None, asked: Form | None = None) -> Form:
    """The form that was asked for, or else the one that the file's name promises."""
    suffix = "" if output is None else output.suffix.lower()
    if asked is None and suffix in _OTHER_FORMATS.split():
        message = (
            f"cannot be written as {suffix}; end it in .csv, which spreadsheets open, or .json"
        )
        raise InputError("--output", message)
    return asked or ("json" if suffix == ".json" else "csv")


def table_of(runs: Sequence[Run], form: Form) -> bytes:
    if form == "csv":
        return "".join(as_csv(runs)).encode()
    return ("[\n" + ",\n".join(run.model_dump_json() for run in runs) + "\n]\n").encode()


def saved_results(file: str) -> list[Run | JobSummary]:
    """The runs or jobs in a file of JSON, as the commands or the dashboard save it."""
    from ipea.problems.files import read_source, source_name
    from ipea.problems.text import prefixed

    try:
        text = read_source(file)
    except InputError as error:
        raise prefixed(source_name(file), error) from None
    try:
        saved = json.loads(text)
        return [
            (Run if "id" not in each else Job if "plan" in each else JobSummary).model_validate(
                each
            )
            for each in (saved if isinstance(saved, list) else [saved])
        ]
    except (ValueError, TypeError, RecursionError):
        message = (
            f"{source_name(file)} holds no results as JSON; save some with "
            "`ipea run FILE -o results.json`, or give the ids of jobs"
        )
        raise InputError("", message) from None


def give_circuits(circuits: Sequence[CircuitText], folder: Path | None, *, printed: bool) -> None:
    """Into the folder or, with none and if they are to be `printed`, to standard output."""
    if folder is not None:
        _write_circuits(circuits, folder)
    elif printed:
        write("\n".join(map(_labelled, circuits)).encode(), None)
        if len(circuits) > 1:
            terminal.note(f"These are {len(circuits):,} programs. For a file each, add -o FOLDER.")


def _labelled(circuit: CircuitText) -> str:
    ran = "" if circuit.round is None else f", round {circuit.round}, shots {circuit.shots}"
    return f"// power {circuit.power}, feedback {circuit.feedback} turns{ran}\n{circuit.qasm}"


def _write_circuits(circuits: Sequence[CircuitText], folder: Path) -> None:
    """Named so that they sort in the order run."""
    digits = len(str(len(circuits)))
    named = {
        folder / f"{number:0{digits}}-power-{circuit.power}.qasm": circuit
        for number, circuit in enumerate(circuits, 1)
    }
    if other := next((path for path in folder.glob("*.qasm") if path not in named), None):
        message = f"holds other circuits, such as {other.name}; name a folder without any"
        raise InputError("--output", message)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, circuit in named.items():
            path.write_text(_labelled(circuit), encoding="utf-8")
    except OSError as error:
        raise InputError("--output", f"cannot write in {folder}: {error.strerror}") from None
    terminal.note(f"Wrote {words.counted(len(circuits), 'circuit')} in {folder}")


def write(content: bytes, output: Path | None) -> None:
    """To the file, or with none to standard output."""
    if output is not None:
        try:
            output.write_bytes(content)
        except OSError as error:
            raise InputError("--output", f"cannot write {output}: {error.strerror}") from None
        terminal.note(f"Wrote {output}")
    elif sys.stdout.isatty():
        for line in content.decode("utf-8-sig").splitlines():
            print(terminal.text(line).plain)
    else:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
