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
# # R from Python
#
# `rbridge` reaches R's data and mice itself. It needs R with mice, and the extra `r`.

# %%
import pandas as pd

import ctimpute as ct
import rbridge

data = rbridge.data("nhanes2", "mice")
data.head()

# %% [markdown]
# ## Double programming
#
# `rbridge.mice` runs R's mice and returns a `Mids`. The two use different random numbers, so they should agree within
# a few Monte Carlo errors, and not digit for digit.

# %%
runs = {"ctimpute": ct.mice(data, m=50, seed=1), "mice": rbridge.mice(data, m=50, seed=1)}
pd.concat(
    {name: ct.pool(imp.with_("chl ~ age + bmi")).pooled[["estimate", "mcse"]] for name, imp in runs.items()}, axis=1
)

# %% [markdown]
# ## One of R's methods in our sampler
#
# Any `mice.impute.*` function that R can find will do, your own included. Our seed repeats its draws.

# %%
imp = ct.mice(data, method={"bmi": rbridge.method("norm")}, seed=1)
ct.plot.trace(imp, ["bmi"])

# %% [markdown]
# ## Handing imputations to R
#
# `to_r` gives a real `mids`, for any R function, and `from_r` brings a frame or a `mids` back.

# %%
from rpy2 import robjects

pool_in_r = robjects.r("function(imp) summary(mice::pool(with(imp, lm(chl ~ age + bmi))))")
rbridge.from_r(pool_in_r(rbridge.to_r(imp)))
