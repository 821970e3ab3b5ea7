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
# # A basket trial, from imputation to the checks
#
# Everyone gets the drug, and we ask how well it works in each of three tumour types. The types' patients differ, so
# their plain means mix the tumour with who has it. MTAL imputes each patient's outcome under every type. It needs the
# extra `mtal`.

# %%
import ctimpute as ct

sim = ct.simulate.basket([120, 80, 40], predictors=2, bias=0.8, seed=1)
covariates = [name for name in sim.data if name.startswith("x")]
sim.data.groupby("tumour")[["x1", "y"]].mean()

# %% [markdown]
# ## Impute
#
# Cross-validation on the observed outcomes chooses each type's penalty, and the weight of its adversary.

# %%
po = ct.mtal(sim.data, outcome="y", treatment="tumour", covariates=covariates, m=20, seed=1)
po.tuning()

# %% [markdown]
# In truth the first type's outcome depends on x1 and x2, the second's on x3 and x4, and the third's on x5 and x6.
# A head finds only what matters enough in so few patients. One with an infinite penalty uses no covariate.

# %%
ct.plot.selection(po)

# %% [markdown]
# ## Response rates
#
# A standardised rate is a type's mean over all the trial's patients, so the types can be compared.

# %%
truth = sim.truth.filter(like="tgor").iloc[0].tolist()
po.tgor().summary().assign(truth=[*truth, sum(truth) / 3])

# %%
ct.plot.tgor(po)

# %%
po.ate((2, 0)).summary()

# %% [markdown]
# ## What did the generated outcomes add?
#
# Each type now has 240 outcomes, but not 240 patients. `effective_n` says how many it is worth. It is below `n` when
# the model has to reach patients who are unlike the type's own.

# %%
check = ct.diagnostics.augmentation(po, seed=1)
check

# %%
ct.plot.augmentation(check)

# %% [markdown]
# The grey intervals count generated outcomes as real, and are too short. Report the red ones, with every concern. A
# check that passes proves little: no observed outcome can test what a patient would have had with another tumour.
