"""Analyse each imputation, and pool the analyses by Rubin's rules."""

from ctimpute.analysis.mira import Mira
from ctimpute.analysis.with_ import analyse
from ctimpute.pooling.comparisons import D1, D2, D3, Comparison
from ctimpute.pooling.mipo import Mipo
from ctimpute.pooling.pool import pool, pool_scalar
from ctimpute.pooling.pool_r_squared import pool_r_squared

__all__ = ["D1", "D2", "D3", "Comparison", "Mipo", "Mira", "analyse", "pool", "pool_r_squared", "pool_scalar"]
