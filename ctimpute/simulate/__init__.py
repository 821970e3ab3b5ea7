"""Seeded simulations. Each returns the data that a trial would give, and the truth behind them."""

from ctimpute.simulate.baskets import basket
from ctimpute.simulate.courses import crossover, ldl, tumour
from ctimpute.simulate.parallel_arms import trial
from ctimpute.simulate.simulation import Simulation

__all__ = ["Simulation", "basket", "crossover", "ldl", "trial", "tumour"]
