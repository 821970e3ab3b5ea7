"""MTAL and the checks on generated outcomes, against the truth: `python -m benchmarks.mtal [PART ...]`."""

from benchmarks.mtal.baskets import baskets
from benchmarks.mtal.checks import augmented, concerns, worth
from benchmarks.mtal.ihdp import cost, ihdp
from benchmarks.tables import print_parts

if __name__ == "__main__":
    print_parts(__doc__, ihdp, cost, baskets, concerns, worth, augmented)
