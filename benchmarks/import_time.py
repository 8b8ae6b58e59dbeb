"""`from robustcs import Client`, beside the libraries that it cannot do without.

python -m benchmarks.import_time
"""

import statistics
import subprocess
import sys

PEER, OURS = "import numpy, httpx, pydantic", "from robustcs import Client"
TARGET = 2


def seconds(statement):
    """Of CPU, in a fresh interpreter."""
    script = f"import time; t = time.process_time(); {statement}; print(time.process_time() - t)"
    return float(subprocess.check_output([sys.executable, "-c", script]))


if __name__ == "__main__":
    pairs = [(seconds(PEER), seconds(OURS)) for _ in range(7)]
    peer, ours = (statistics.median(column) for column in zip(*pairs, strict=True))
    print(f"| `{PEER}` | `{OURS}` | Ratio | Target |\n|---|---|---|---|")
    print(f"| {peer:.2f} s | {ours:.2f} s | {ours / peer:.2f} | at most {TARGET} |")
    sys.exit(ours / peer > TARGET)
