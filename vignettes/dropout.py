# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Dropout and the tipping point
#
# In this antidepressant trial, a quarter of the 172 patients left before the last visit. The outcome is the change in a
# depression score, so lower is better. Does the drug's effect survive less hopeful assumptions about those who left?

# %%
import numpy as np
import pandas as pd

import ctimpute as ct

long = ct.datasets.load("antidepressant")
pd.crosstab(long["THERAPY"], long["VISIT"])

# %% [markdown]
# ## Jump to reference
#
# A patient who leaves is taken to lose the drug's effect at once. A missed visit needs no row.

# %%
trial = {"id": "PATIENT", "visit": "VISIT", "outcome": "CHANGE", "treatment": "THERAPY", "reference": "PLACEBO"}
trial |= {"covariates": ["BASVAL"], "m": 500, "seed": 1}
rb = ct.reference_based(long, **trial, strategy="JR")
rb.effect()

# %% [markdown]
# ## Other strategies, and two standard errors
#
# Rubin's rules keep the information that dropout cost. The jackknife gives the spread over repeated trials, which is
# smaller once the arms share imputed values. Choose one in the analysis plan, and not after seeing both.

# %%
fits = {strategy: ct.reference_based(long, **trial, strategy=strategy) for strategy in ("MAR", "CIR", "CR", "JR")}
rows = {
    (strategy, inference): fit.effect(inference=inference).summary().iloc[0]
    for strategy, fit in fits.items()
    for inference in ("rubin", "jackknife")
}
pd.DataFrame(rows).T[["estimate", "std_error", "p_value"]]

# %% [markdown]
# ## A strategy for each patient
#
# `rb.events` shows what was assumed, in the form that `events=` takes. A real plan would go by the reason for leaving.
# Here, those who left first jump to reference, and the others keep what they had gained.

# %%
events = rb.events.assign(strategy=lambda d: np.where(d["VISIT"] == "5", "JR", "CIR"))
ct.reference_based(long, **trial, events=events).effect()

# %% [markdown]
# ## The tipping point
#
# Start from MAR, and add delta points to each value imputed after dropout on the drug.

# %%
tipping = fits["MAR"].tipping_point(deltas=range(9))
tipping

# %%
ct.plot.tipping_point(tipping)

# %% [markdown]
# Those who left placebo may differ too, so vary both arms. Whether such deltas are plausible is a clinical question.

# %%
ct.plot.tipping_point(fits["MAR"].tipping_point(deltas={"DRUG": range(-4, 9), "PLACEBO": range(-4, 9)}))
