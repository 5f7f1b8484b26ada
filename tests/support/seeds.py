"""Seeded properties. With LVTFEM_TEST_SECONDS set, each runs that long on fresh seeds."""

import os
import random
import time
import traceback
import warnings
from itertools import count


def holds(check, seeds):
    """Call `check` with a generator for each seed, and fail with the seeds that broke it."""
    seconds = float(os.environ.get("LVTFEM_TEST_SECONDS", 0))
    first = int(os.environ.get("LVTFEM_TEST_SEED", random.randrange(10**9) if seconds else 0))
    end, failures, tried = time.monotonic() + seconds, {}, 0
    for seed in count(first) if seconds else (first + seed for seed in seeds):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                check(random.Random(seed))
        except Exception as error:
            place = str(traceback.extract_tb(error.__traceback__)[-1])
            failures.setdefault(place, []).append(f"seed {seed}: {traceback.format_exc(-3):.3000}")
        tried += 1
        if seconds and time.monotonic() > end:
            break
    print(f"{tried} seeds from {first}; {sum(map(len, failures.values()))} failed")
    assert not failures, "\n".join(text for found in failures.values() for text in found[:3])
