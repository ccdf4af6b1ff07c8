"""Measure the speed targets, each side by side with its reference, and print a Markdown table.

make bench                        everything
make bench ONLY="radius routes"   some of it
"""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))  # for the references

import kernels
import scaling

BENCHMARKS = {
    "realization": kernels.realization,
    "radius": kernels.radius,
    "routes": kernels.routes,
    "joint": scaling.joint,
    "realizations": scaling.realizations,
    "overhead": scaling.overhead,
    "cores": scaling.cores,
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}")
    print("| Work | Measured | Ratio | Target | Met |\n| --- | --- | --- | --- | --- |")
    for name in names:
        for row in BENCHMARKS[name]():
            print(row, flush=True)
