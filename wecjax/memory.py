"""The memory budget, and refusing what exceeds it before anything is allocated."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from wecjax.errors import InputError

GIGABYTE = 1e9
_chosen: ContextVar[float | None] = ContextVar("budget", default=None)


def budget() -> float:
    """Bytes that a run may use: by default three quarters of the machine's, or the container's, memory."""
    if (chosen := _chosen.get()) is not None:
        return chosen
    total = 16 * GIGABYTE  # where the system will not say
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return 0.75 * total


@contextmanager
def limited_to(gigabytes: float | None) -> Iterator[None]:
    token = _chosen.set(None if gigabytes is None else gigabytes * GIGABYTE)
    try:
        yield
    finally:
        _chosen.reset(token)


def require(needed: float, work: str, remedy: str) -> None:
    if needed > budget():
        raise InputError(
            f"{work} needs about {needed / GIGABYTE:.3g} GB, and the budget is {budget() / GIGABYTE:.3g} GB. "
            f"{remedy}, or raise memory_gb in [compute]."
        )


def chunk_length(bytes_each: float, most: int, working_set: float = 0.25 * GIGABYTE) -> int:
    """How many of `most` items to take at once. Larger working sets were no faster."""
    fitting = max(1, int(min(working_set, budget() / 8) // bytes_each))
    chunks = -(-most // fitting)
    return -(-most // chunks)
