"""Measure the figures of docs/performance.md, and print them as a Markdown table.

make bench                        all of them
make bench ONLY="radius routes"   some of them
"""

import sys
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))  # for the references

import joint
import kernels
import scaling
import scoring

BENCHMARKS = {
    "study": scaling.study,
    "realization": kernels.realization,
    "radius": kernels.radius,
    "routes": kernels.routes,
    "problems": joint.problems,
    "large": partial(joint.large, "paper", fields=5),
    "large_resilient": partial(joint.large, "resilient", fields=3),
    "candidates": scoring.candidates,
    "driver": scaling.driver,
    "memory": scaling.memory,
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}")
    print("| Work | Measured | Ratio |\n| --- | --- | --- |")
    for name in names:
        for row in BENCHMARKS[name]():
            print(row, flush=True)
