"""The loop that runs an `external` job's rounds on the lab's own sampler."""

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ipea.core.qiskit_loader import load_qiskit
from ipea.documents.circuits import OpenRound
from ipea.documents.job import ENDED
from ipea.engine.plan import chart
from ipea.errors import InputError, IpeaError
from ipea.problems.objects import to_plain
from ipea.problems.qasm import CircuitReader
from ipea.spec.job import JobSpec

if TYPE_CHECKING:
    from ipea.client.service import Client

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.01, 1.0


class Driver:
    def __init__(self, client: "Client", sampler: Any, device: Any) -> None:
        if sampler is None and device is None:
            raise InputError("sampler", "is required; give a Qiskit sampler, a device, or both")
        load_qiskit()
        from ipea.backends.sampler import Sampled

        self._client = client
        self._machine = Sampled(sampler, device)

    def for_machine(self, job: Mapping[str, Any]) -> dict[str, Any]:
        """The job to submit. The service never sees the device, so it is told the noise."""
        job = {"backend": "external", **job}
        if job["backend"] != "external":
            raise InputError("backend", 'must be "external" for a job that you drive')
        spec = JobSpec.read(to_plain(job))
        if spec.noise is None and spec.options is None and self._machine.calibrated:
            plan = chart(spec, self._machine).plan
            # With a precision, the service may choose another number of bits.
            job["noise"] = {"q": plan.q if spec.bits else max(plan.q)}
        return job

    def drive(self, job_id: str) -> None:
        """Until the job ends. A round that the sampler raises on stays open, for another try."""
        pause = _FIRST_PAUSE_SECONDS
        while (waiting := self._client.round(job_id)).status not in (*ENDED, "held"):
            if waiting.round is None:
                time.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
                continue
            counts, pause = self._run(waiting), _FIRST_PAUSE_SECONDS
            try:
                self._client.post_counts(job_id, waiting.round, counts)
            except (IpeaError, KeyboardInterrupt) as error:
                error.add_note(
                    "These counts were paid for. To keep them, call "
                    f"post_counts({job_id!r}, {waiting.round}, {counts})"
                )
                raise

    def _run(self, waiting: OpenRound) -> list[dict[str, int]]:
        from ipea.circuits.program import measuring

        # Our reader leaves the final measurement out.
        read = (CircuitReader().read(text.qasm, from_zeros=True)[0] for text in waiting.circuits)
        circuits = [self._machine.transpiled(measuring(circuit)) for circuit in read]
        ran = self._machine.sample(circuits, [text.shots or 0 for text in waiting.circuits])
        return [
            _at_most(text.shots or 0, shots, ones)
            for text, (shots, ones) in zip(waiting.circuits, ran, strict=True)
        ]


def _at_most(asked: int, shots: int, ones: int) -> dict[str, int]:
    """Some machines round shots up. The service takes those asked for: a fair draw of them."""
    if shots > asked:
        shots, ones = asked, int(np.random.default_rng().hypergeometric(ones, shots - ones, asked))
    return {"shots": shots, "ones": ones}
