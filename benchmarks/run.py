"""Measure the speed targets, each side by side with its reference, and print a Markdown table.

make bench                          all but the next
make bench ONLY=realizations_full   the full study at 1,000 realizations, in over an hour
make bench ONLY="radius routes"     some of it
"""

import sys
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))  # for the references

import joint
import kernels
import own_code
import release
import scaling
import sleeping

BENCHMARKS = {
    "realization": kernels.realization,
    "radius": kernels.radius,
    "routes": kernels.routes,
    "joint": joint.first_release,
    "tolerances": joint.tolerances,
    "problems": joint.problems,
    "large": partial(joint.large, "paper", fields=5, most_times=20, most_mb=1000),
    "large_resilient": partial(joint.large, "resilient", fields=3, most_times=30, most_mb=2000),
    "busy": sleeping.busy,
    "driver": partial(scaling.driver, share_files=True),
    "driver_unshared": partial(scaling.driver, share_files=False),
    "study": release.study,
    "apart": own_code.apart,
    "compare": own_code.compare,
    "growth": scaling.growth,
    "realizations": partial(scaling.realizations, "One fleet size", scaling.ONE_FLEET),
}
ON_REQUEST = {"realizations_full": partial(scaling.realizations, "The full study", "")}

if __name__ == "__main__":
    names, known = sys.argv[1:] or list(BENCHMARKS), BENCHMARKS | ON_REQUEST
    if unknown := set(names) - set(known):
        sys.exit(f"no benchmark {', '.join(unknown)}. Choose from: {', '.join(known)}")
    print("| Work | Measured | Ratio | Target | Met |\n| --- | --- | --- | --- | --- |")
    for name in names:
        for row in known[name]():
            print(row, flush=True)
