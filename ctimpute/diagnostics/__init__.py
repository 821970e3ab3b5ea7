"""Checks before and after imputation, and of how a trial assigned its patients."""

from ctimpute.diagnostics.augmentation.augmentation import Augmentation, augmentation
from ctimpute.diagnostics.augmentation.augmented_ate import augmented_ate
from ctimpute.diagnostics.balance.adversarial_balance import adversarial_balance
from ctimpute.diagnostics.balance.arrival import Arrival
from ctimpute.diagnostics.balance.audit import AdversarialBalance
from ctimpute.diagnostics.balance.balance import Balance, balance
from ctimpute.diagnostics.balance.designs import CompleteRandomisation, Minimisation, Rerandomisation
from ctimpute.diagnostics.balance.stratified_blocks import StratifiedBlocks
from ctimpute.diagnostics.overimpute import Overimputation, overimpute

__all__ = [
    "AdversarialBalance",
    "Arrival",
    "Augmentation",
    "Balance",
    "CompleteRandomisation",
    "Minimisation",
    "Overimputation",
    "Rerandomisation",
    "StratifiedBlocks",
    "adversarial_balance",
    "augmentation",
    "augmented_ate",
    "balance",
    "overimpute",
]
