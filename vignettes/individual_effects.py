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
# # Individual treatment effects in ACTG175
#
# A trial shows each patient under one treatment. Their outcome under the other is missing, and can be imputed like
# any missing value, except for one number that no data can supply: rho, the correlation between a patient's two
# outcomes given the covariates. This tutorial follows the analysis of Cai, van Buuren and Vink, and shows which
# conclusions depend on rho, and whether the differences between patients are real.
#
# ACTG175 (Hammer et al. 1996) randomised adults with HIV to four arms. We compare didanosine (arm 3) with zidovudine
# (arm 0) on `days`, the time until the disease progressed. As the paper does, we keep those who stayed on treatment.

# %%
import pandas as pd

import ctimpute as ct

everyone = ct.datasets.load("actg175").set_index("pidnum")
data = everyone[everyone["offtrt"] == 0]
covariates = ["age", "wtkg", "hemo", "homo", "drugs", "karnof", "oprior", "z30", "preanti", "race", "gender", "str2"]
covariates += ["symptom", "cd40", "cd80"]
trial = {"outcome": "days", "treatment": "arms", "arms": [0, 3], "covariates": covariates}

# %% [markdown]
# ## Choose rho
#
# Evidence on rho comes from outside the trial, such as crossover studies. If a patient's two outcomes correlate 0.8,
# and each correlates 0.5 with the covariates' prediction, the partial correlation is about 0.7.

# %%
ct.partial_correlation(0.8, 0.5, 0.5)

# %% [markdown]
# With `model="shared"`, the covariates act alike in both arms, unless the data say otherwise.

# %%
po = ct.spc(data, **trial, model="shared", rho=0.7, m=100, seed=1)
po

# %% [markdown]
# Each imputation has both outcomes of every patient. The one that was observed is unchanged.

# %%
po.imputations.complete(1)[["arms", "days_0", "days_3"]].head()

# %% [markdown]
# ## The average effect
#
# It is pooled by Rubin's rules, and hardly depends on rho.

# %%
po.ate().summary()

# %% [markdown]
# ## Each patient's effect
#
# `p_benefit` is the probability that didanosine gives this patient more days. The patients of arms 1 and 2 took neither
# treatment, so their effects are predicted from the covariates alone.

# %%
po.ite().head()

# %%
ct.plot.effects(po)

# %% [markdown]
# Most intervals hold zero: even at rho 0.7, a trial says little about one patient. The covariates explain only a small
# share of the differences between patients' effects.

# %%
po.variance_decomposition()

# %% [markdown]
# A new patient needs only covariates. With `margin`, `p_benefit` is the chance of gaining more than 90 days.

# %%
po.predict(data[covariates].head(2).assign(cd40=[200, 500]), margin=90)

# %% [markdown]
# ## Are the differences real?
#
# `heterogeneity` tests whether the covariates change the effect. `rule_value` asks whether treating by the model beats
# giving everyone the better arm, and lets patients who did not fit the model judge that.

# %%
po.heterogeneity()

# %%
po.rule_value()

# %% [markdown]
# The paper fits each arm alone, which is `model="separate"`. Its predictions spread widely, and held-out patients bear
# out little of that: the groups' realised effects differ far less than their predictions.

# %%
ct.plot.held_out(ct.spc(data, **trial, model="separate", rho=0.7, seed=1))

# %% [markdown]
# ## What depends on rho
#
# At rho 0, a patient who did well in their own arm is expected to do only averagely in the other, so the estimated
# effects are spread widely. At a high rho they would have done well in both. Report the whole range.

# %%
sensitivity = po.sensitivity(rho=[0, 0.5, 0.7, 0.9])
sensitivity

# %%
ct.plot.sensitivity(po, rho=[0, 0.5, 0.9])

# %% [markdown]
# `turns` is the rho at which a patient's recommended arm changes.

# %%
sensitivity.patients.dropna().head()

# %% [markdown]
# ## Check the model
#
# In a randomised trial, the outcomes imputed for an arm should look like those observed in it. Here they do not.

# %%
ct.plot.outcomes(po)

# %% [markdown]
# ## Two cautions
#
# The analysis above repeats a published illustration, and is no clinical evidence.
#
# 1. **`days` is censored.** Most patients had not progressed when follow-up ended (`cens == 0`), which is why the
#    observed times pile up near 1,000 days. A normal model takes each for an event, and imputes times beyond the
#    trial's end.
# 2. **`offtrt` is measured after randomisation.** Those who stay on one drug need not be like those who stay on the
#    other, so selecting on it breaks the randomised comparison.
#
# `family="survival"` on all randomised patients avoids both. The effect is then the difference in mean days without
# progression, up to the horizon.

# %%
censoring = {"family": "survival", "event": "cens", "horizon": 1000}
survival = ct.spc(everyone, **trial, **censoring, model="shared", rho=0.7, m=50, seed=1)
pd.concat({"as above": po.ate().summary(), "censoring respected, all patients": survival.ate().summary()})
