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
# # A synthetic placebo arm for a crossover trial
#
# In this simulated trial one arm is dosed from week 1. The other starts on placebo and is dosed from week 13, so no
# one shows what 24 weeks of placebo would have done. GMCG draws that course for every patient. We make a tenth of the
# later visits missing, and keep the truth aside to check the answer.

# %%
import numpy as np
import pandas as pd

import ctimpute as ct

sim = ct.simulate.crossover(per_group=50, control="sinusoidal", seed=1)
missed = (np.random.default_rng(1).random(len(sim.data)) < 0.1) & (sim.data["time"] > 0)
long = sim.data.assign(y=sim.data["y"].mask(missed))
long.head()

# %% [markdown]
# ## Fit
#
# `start` is the first treated time. The size of the model and the noise are chosen from the data.

# %%
model = ct.gmcg(long, id="id", time="time", outcome="y", dose="dose", start=1, refits=20, seed=1)
model.summary()

# %% [markdown]
# ## Each patient on placebo
#
# What was observed before a patient's first dose comes back exactly. The warning is right: after week 12 no one has
# dose 0, so the answer rests on how the two doses and the two starting times differ.

# %%
placebo = model.counterfactual(dose=0)
placebo.tail()

# %%
ct.plot.course(model, dose=0)

# %%
ct.plot.mean_courses(model, dose=0)

# %% [markdown]
# The placebo curve is a sine wave, which the model was never told. Against the truth, at the visits that were dosed and
# attended:

# %%
dosed = (long["dose"] > 0) & ~missed
pd.Series(
    {
        "mean effect of the doses": sim.truth["effect"][dosed].mean(),
        "mean absolute error of the placebo course": (placebo["mean"] - sim.truth["untreated"])[dosed].abs().mean(),
    }
)

# %% [markdown]
# ## The mean effect
#
# `average_effect` compares two schedules at the last week: here the doses that the patients took, and placebo. Its
# interval allows for other shapes of the response than the fitted one, because no one was on placebo then.

# %%
effect = model.average_effect(dose="observed", reference=0).summary()
effect.assign(truth=sim.truth.query("time == 24")["effect"].mean())

# %% [markdown]
# ## The synthetic arm
#
# `impute` gives a `Mids`, with parameters redrawn for each imputation. The synthetic patients are the real ones over
# again, so never set them beside the real ones as an independent arm. At week 24 all of this arm is imputed, and its
# mean varies far more between imputations than within them. Pooling then leaves hardly any degrees of freedom, which
# is why the mean effect above does not use it.

# %%
arm = model.impute(dose=0, m=20)
arm.complete("long").groupby(".imp")[["y_6", "y_12", "y_18", "y_24"]].mean().describe()

# %% [markdown]
# ## Other doses
#
# The effect of 1.5 against placebo, from week 1, for each patient and week; and the mean at week 24 by dose.

# %%
model.effects(dose=1.5, reference=0).tail(3)

# %%
ct.plot.dose_response(model)

# %% [markdown]
# A synthetic arm is weaker evidence than a randomised one. Here the first twelve weeks, with doses 0, 1 and 2, show
# that the effect is proportional to the dose, and the model carries that shape to the later weeks. The intervals allow
# for a slow drift in that shape. If it changed abruptly after week 12, these data could not tell.
