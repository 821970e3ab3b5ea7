"""Checks before and after imputation, and of how a trial assigned its patients."""

from ctimpute.diagnostics.assignment.arrival import Arrival
from ctimpute.diagnostics.assignment.audit import adversarial_balance
from ctimpute.diagnostics.assignment.designs import CompleteRandomisation, Minimisation, Rerandomisation
from ctimpute.diagnostics.assignment.result import AdversarialBalance
from ctimpute.diagnostics.assignment.table import Balance, balance
from ctimpute.diagnostics.generated.checks import augmentation
from ctimpute.diagnostics.generated.estimator import augmented_ate
from ctimpute.diagnostics.generated.result import Augmentation
from ctimpute.diagnostics.overimputation import Overimputation, overimpute

__all__ = [
    "AdversarialBalance",
    "Arrival",
    "Augmentation",
    "Balance",
    "CompleteRandomisation",
    "Minimisation",
    "Overimputation",
    "Rerandomisation",
    "adversarial_balance",
    "augmentation",
    "augmented_ate",
    "balance",
    "overimpute",
]
