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
# # Binary and survival endpoints
#
# ACTG175 compared zidovudine (arm 0) with three other HIV treatments. We take zidovudine with didanosine (arm 1), and
# two of the trial's endpoints.

# %%
import ctimpute as ct

data = ct.datasets.load("actg175").query("arms <= 1")
covariates = ["age", "karnof", "symptom", "preanti", "cd40", "cd80"]
trial = {"treatment": "arms", "covariates": covariates, "model": "shared", "seed": 1}

# %% [markdown]
# ## A response
#
# Call it a response if the CD4 count has not fallen by week 20. `rho` is now the correlation of the two latent scores
# behind a patient's responses.

# %%
data = data.assign(response=data["cd420"] >= data["cd40"])
po = ct.spc(data, **trial, outcome="response", family="binary", rho=0.5, m=100)
po.ate()

# %%
po.ratios()

# %% [markdown]
# A patient is helped if they respond only on the combination, and harmed if only on zidovudine. The gap between the two
# averages is the risk difference. How large each is depends on `rho`.

# %%
po.ite()[["p_benefit", "p_harm"]].mean()

# %%
po.sensitivity(rho=[0, 0.5, 0.9]).summary

# %% [markdown]
# ## Time to progression
#
# Most times are censored, so we compare mean days without progression up to day 1,000. A censored patient's own time is
# imputed too, beyond their last contact.

# %%
po = ct.spc(data, **trial, outcome="days", family="survival", event="cens", horizon=1000, rho=0.5, m=100)
po.ate()

# %%
ct.plot.tgor(po)

# %% [markdown]
# Most patients reach the horizon on either arm, and gain nothing within it. The average comes from the few who would
# have progressed early.

# %%
ct.plot.effects(po)

# %%
ct.plot.fan(po)

# %% [markdown]
# The held-out checks work for every family.

# %%
ct.diagnostics.augmentation(po, seed=1)
