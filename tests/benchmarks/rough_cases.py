"""Runs of seeded strip and radial cities, against a fine one-dimensional solver.

    python tests/benchmarks/rough_cases.py [--first 6000] [--count 300] [--keep FOLDER]

It counts the runs that stop at the wrong time, and compares each stated error with the true one.
"""

import argparse
import hashlib
import pickle
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from support import rough
from support.one_dimension import FIGURES


def kept_truth(city, folder):
    if folder is None:
        return rough.truth(city.case, city.features)
    file = folder / f"{hashlib.sha256(repr(city.case).encode()).hexdigest()[:20]}.pk"
    if not file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(rough.truth(city.case, city.features)))
    return pickle.loads(file.read_bytes())


def report(verdicts):
    diverging = [v for v in verdicts if v.divergence <= v.end]
    stops = [v.t / v.divergence for v in verdicts if v.stopped]
    found = [v.predicted / v.divergence - 1 for v in verdicts if v.stopped and v.predicted]
    print(f"\n{len(verdicts)} cases, of which {len(diverging)} diverge before their end")
    print("more than 2% past a divergence:", sum(v.t > 1.02 * v.divergence for v in verdicts))
    print("stopped before two thirds of it:", sum(share < 2 / 3 for share in stops))
    print(
        "stopped, though finite to the end:",
        sum(v.stopped and v.divergence > v.end for v in verdicts),
    )
    if found:
        print(f"stopped at {min(stops):.3f} to {max(stops):.3f} of the year of divergence")
        print(f"that year was given with an error of {min(found):+.1%} to {max(found):+.1%}")
    known = [v for v in verdicts if not v.unknown]
    ratios = {name: np.array([v.ratio(name) for v in known]) for name in FIGURES}
    for name, values in ratios.items():
        print(
            f"{name}: the stated error is {np.median(values):.2f} times the true one, as a median"
        )
    print("all four at least a third of the true ones:", sum(v.honest for v in known))
    print("no error stated, with a warning that says why:", len(verdicts) - len(known))
    for limit in (0.01, 0.01 / 3):
        needless = sum(v.warned and max(v.true.values()) < limit for v in verdicts)
        print(f"warned of, though the true error is under {limit:.2%}: {needless}")
    for limit in (0.01, 0.03):
        large = [v for v in verdicts if max(v.true.values()) > limit]
        warned = sum(v.warned for v in large)
        print(f"true error over {limit:.0%}: {len(large)}, warned of in {warned}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=6000, help="the first seed")
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--keep", type=Path, help="a folder of your own for the fine solutions")
    options, verdicts = parser.parse_args(), []
    for seed in range(options.first, options.first + options.count):
        city = rough.draw(seed)
        verdicts.append(verdict := rough.judge(city, kept_truth(city, options.keep)))
        print(seed, f"{city}; {verdict}", "TOO SMALL" * (not verdict.honest), flush=True)
    report(verdicts)


if __name__ == "__main__":
    main()
