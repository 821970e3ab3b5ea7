"""The cost of importing ctimpute, beside that of the libraries that it needs: `python -m benchmarks.startup`."""

import compileall
import subprocess
import sys
from pathlib import Path

import ctimpute

_TIMED = "import time; start = time.process_time(); import {}; print(time.process_time() - start)"


def seconds(modules: str) -> float:
    return float(subprocess.run([sys.executable, "-c", _TIMED.format(modules)], capture_output=True, check=True).stdout)


if __name__ == "__main__":
    # pip compiles what it installs, as it did the libraries, but not a checkout.
    compileall.compile_dir(Path(ctimpute.__file__).parent, quiet=1)
    runs = [(seconds("ctimpute"), seconds("pandas, scipy.linalg, scipy.special")) for _ in range(15)]
    ours, theirs = map(min, zip(*runs, strict=True))
    print(f"| ctimpute, s | pandas, scipy.linalg and scipy.special, s | ratio | limit |\n{'|---' * 4}|")
    print(f"| {ours:.3f} | {theirs:.3f} | {ours / theirs:.2f} | 1.3 |")
