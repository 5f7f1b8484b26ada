"""Settings of Python for processes that are lvtfem's own. A user's script keeps its own."""

import atexit
import ctypes
import gc
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's numbers for its options


def tune_interpreter() -> None:
    # Imports and figures make millions of small objects, which need not be searched so often.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)  # nor at all, once the process is ending
    # A thread that works on arrays needs the GIL only briefly, but waits this long each time.
    sys.setswitchinterval(0.0005)
    # With one heap for every thread and for Arrow, each can use what the others have freed.
    if sys.platform == "linux" and (choose := getattr(ctypes.CDLL(None), "mallopt", None)):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        choose(_ARENA_MAX, 1)
        # Temporary arrays are reused, and not returned to the system to be cleared again.
        choose(_MMAP_THRESHOLD, 32 << 20)
        choose(_TRIM_THRESHOLD, 256 << 20)
