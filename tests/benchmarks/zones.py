"""What zones and brief events cost beside a smooth run: python tests/benchmarks/zones.py [SIZE]

SIZE is mesh.size in km; by default that of the default mesh. Run it on an idle machine.
"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.uniform_town import town

from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate

FIELDS = {
    "smooth": {"model.tau": "0.02 + 0.02*exp(-d^2/4)"},
    "a zone of tax": {"model.tau": "where(d < 2, 0.04, 0.02)"},
    "a zone of productivity": {"model.A": "where(d < 2, 0.12, 0.1)"},
    "a zone from year 10": {"model.tau": "where(d < 2 and t > 10, 0.04, 0.02)"},
    "a pulse of a week": {"model.tau": "0.02 + 0.3*exp(-((t - 10.2)/0.02)^2)"},
    "a zone that spreads": {"model.tau": "where(d < 0.2*t, 0.04, 0.02)"},
}


def seconds_and_steps(settings):
    start = time.perf_counter()
    outcome = simulate(prepare(town(settings)))
    return time.perf_counter() - start, outcome.steps


if __name__ == "__main__":
    common = {"mesh.size": float(sys.argv[1]) if sys.argv[1:] else None, "output.every": 1}
    prepare(town(common))  # meshing is not timed
    print("| Field | Steps | Time beside the smooth run |\n|---|---|---|")
    found = {name: seconds_and_steps(common | fields) for name, fields in FIELDS.items()}
    for name, (seconds, steps) in found.items():
        print(f"| {name} | {steps} | {seconds / found['smooth'][0]:.1f} |")
