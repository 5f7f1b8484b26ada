"""How Python shares out its time and its memory."""

import atexit
import ctypes
import gc
import os
import sys
from typing import Any

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's numbers for its options


def tune_interpreter() -> None:
    """For processes that are lvtfem's own. A user's script keeps its own settings."""
    # Imports and figures make millions of small objects, which need not be searched so often.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)  # nor at all, once the process is ending
    # A thread that works on arrays needs the GIL only briefly, but waits this long each time.
    sys.setswitchinterval(0.0001)
    # With one heap for every thread and for Arrow, each can use what the others have freed.
    if choose := _of_glibc("mallopt"):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        choose(_ARENA_MAX, 1)
        # Temporary arrays are reused, and not returned to the system to be cleared again.
        choose(_MMAP_THRESHOLD, 32 << 20)
        choose(_TRIM_THRESHOLD, 256 << 20)


def release_memory() -> None:
    """Between two stages of large work, whose arrays would not fit into each other's gaps."""
    if trim := _of_glibc("malloc_trim"):
        trim(0)


def _of_glibc(name: str) -> Any:
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None
