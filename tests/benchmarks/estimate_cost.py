"""The time that the error estimate adds to a run or a reform, with the mesh cached and no report.

python tests/benchmarks/estimate_cost.py CASE [--reform] [--size KM] [--repeats 3]
"""

import argparse
import tempfile
import time

import lvtfem


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--reform", action="store_true")
    parser.add_argument("--size", type=float, help="mesh.size")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    job = lvtfem.reform if options.reform else lvtfem.run
    settings = {"mesh.size": options.size} if options.size else {}

    def seconds(estimate):
        with tempfile.TemporaryDirectory() as folder:
            began, changes = time.perf_counter(), settings | {"output.estimate": estimate}
            results = job(options.case, set=changes, out=folder, report=False)
            return time.perf_counter() - began, results.summary

    summary = seconds(True)[1]  # this makes the mesh and loads the libraries
    pairs = [[seconds(estimate)[0] for estimate in (False, True)] for _ in range(options.repeats)]
    without, with_it = map(min, zip(*pairs, strict=True))
    print(f"{summary['nodes']:,} nodes, stated errors {summary['error']}")
    print(
        f"{without:.2f} s without the estimate, {with_it:.2f} s with: {with_it / without - 1:+.0%}"
    )


if __name__ == "__main__":
    main()
