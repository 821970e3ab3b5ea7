"""How often a pooled result says that the seed could decide it, and how often it is silent and wrong."""

import numpy as np
from scipy import special

from ctimpute.kernels.monte_carlo import t_margins

RUNS = 4000
P_VALUES = (0.5, 0.2, 0.06, 0.04, 0.005, 0.0001)  # with endless imputations


def shares(m: int, missing: float, p_value: float, rng: np.random.Generator, runs: int = RUNS) -> tuple[float, float]:
    """The share of runs with a note, and with no note and the wrong verdict. `missing` is the share of information."""
    estimates = rng.normal(-special.ndtri(p_value / 2), np.sqrt(missing), (m, runs))
    margins = t_margins(estimates, np.full((m, runs), 1 - missing), np.inf, 0.05)
    noted = np.isin(np.arange(runs), margins.unsettled())
    return float(noted.mean()), float(np.mean(~noted & ((margins.p_value < 0.05) != (p_value < 0.05))))


def main() -> None:
    rng = np.random.default_rng(1)
    print("| m | missing information |", " | ".join(map(str, P_VALUES)), "|\n" + "|---" * (2 + len(P_VALUES)) + "|")
    for m in (5, 20, 100):
        for missing in (0.1, 0.5):
            cells = ("{:.0%} ({:.1%})".format(*shares(m, missing, p_value, rng)) for p_value in P_VALUES)
            print(f"| {m} | {missing} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
