"""Random draws that depend on the job's seed and their purpose alone, never on who runs them."""

import hashlib
import secrets


def derive_seed(seed: int, purpose: str, index: int) -> int:
    """A 63-bit seed for draw number `index` of `purpose`."""
    digest = hashlib.blake2b(f"{seed}/{purpose}/{index}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 1


def fresh_seed() -> int:
    """A seed for a job that gives none, small enough for JavaScript or a spreadsheet to hold."""
    return secrets.randbits(48)
