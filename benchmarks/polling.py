"""An HTTP load generator light enough to share two cores with what it measures."""

import asyncio
import random
import re
import time
from collections.abc import Callable, Sequence


def poll(
    port: int,
    paths: Sequence[str],
    pollers: int,
    go_on: Callable[[float], bool],
    *,
    pause: float = 0,
    key: str | None = None,
) -> tuple[float, list[float]]:
    """Requests a second, and each one's latency, while `go_on(seconds so far)` holds."""
    latencies: list[float] = []
    authorization = f"Authorization: Bearer {key}\r\n" if key else ""
    started = time.perf_counter()

    async def poller(choice: random.Random) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.sleep(choice.uniform(0, pause))
        while go_on((sent := time.perf_counter()) - started):
            request = (
                f"GET {choice.choice(paths)} HTTP/1.1\r\nHost: 127.0.0.1\r\n{authorization}\r\n"
            )
            writer.write(request.encode())
            head = await reader.readuntil(b"\r\n\r\n")
            length = re.search(rb"content-length: (\d+)", head)
            assert length, head
            assert head.startswith(b"HTTP/1.1 200"), head
            await reader.readexactly(int(length[1]))
            latencies.append(time.perf_counter() - sent)
            if pause:
                await asyncio.sleep(pause)
        writer.close()

    async def everyone() -> None:
        await asyncio.gather(*(poller(random.Random(seed)) for seed in range(pollers)))

    asyncio.run(everyone())
    return len(latencies) / (time.perf_counter() - started), latencies
