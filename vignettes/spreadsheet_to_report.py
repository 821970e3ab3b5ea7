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
# # From a spreadsheet to a report
#
# A colleague sends a workbook, and wants a page back. We first make such a workbook, with the usual faults: a title, an
# empty row, a code for "not done", and a label in two spellings. It needs the extra `files`.

# %%
import tempfile
from pathlib import Path

import pandas as pd

import ctimpute as ct

folder = Path(tempfile.mkdtemp())
sent = ct.datasets.load("nhanes2").astype(object).fillna({"chl": "not done"})
sent.loc[1, "hyp"] = "No"
sent.insert(0, "id", [f"{i:03}" for i in range(1, 26)])
with pd.ExcelWriter(folder / "clinic.xlsx") as book:
    sent.to_excel(book, index=False, startrow=2)
    book.sheets["Sheet1"]["A1"] = "Cholesterol clinic, final export"

# %% [markdown]
# ## Read it
#
# `ct.read` passes over the title. It does not guess what a word among numbers means, or whether two spellings are one.

# %%
for options in ({}, {"fold_case": True}):
    try:
        ct.read(folder / "clinic.xlsx", **options)
    except ct.InputError as error:
        print(error)

# %%
data = ct.read(folder / "clinic.xlsx", fold_case=True, na=["not done"]).set_index("id")
data.head()

# %% [markdown]
# ## Impute, and keep the result
#
# The saved file goes on exactly where the run stopped. It holds the patients' data, so guard it as you do the workbook.

# %%
ct.save(ct.mice(data, m=20, seed=1), folder / "clinic.ct")
imp = ct.load(folder / "clinic.ct").resume(15)
imp

# %% [markdown]
# ## Report
#
# The page needs no other file, and has no patient's row in it.

# %%
ct.report(imp, folder / "clinic.html", analysis="chl ~ age + bmi", title="Cholesterol by age and BMI")

# %% [markdown]
# The command line does the same:
#
# ```sh
# ctimpute impute clinic.xlsx --read fold_case=True --read "na=not done" --carry id \
#     --m 20 --maxit 20 --seed 1 --analyse "chl ~ age + bmi" --report clinic.html
# ```
