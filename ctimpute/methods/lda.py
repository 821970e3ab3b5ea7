"""Linear discriminant analysis."""

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.discriminant import discriminate
from ctimpute.kernels.donors import by_weight
from ctimpute.methods.contract import ANY_KIND, NUMBERS, ChainMethod
from ctimpute.methods.linear import log_screening
from ctimpute.methods.update import Task


class LDA(ChainMethod):
    """Draw a class by its estimated probability. Improper: it takes its estimates for the truth."""

    name = "lda"
    proper = False
    kinds = ANY_KIND - NUMBERS

    def draw(self, task: Task) -> Floats:
        values, y = task.target.classes
        probabilities, kept, shrunk = discriminate(task.x_fit, y, task.x_fill)
        log_screening(task, kept, shrunk)
        return values[by_weight(probabilities, task.rng.random(len(task.step.rows)))]
