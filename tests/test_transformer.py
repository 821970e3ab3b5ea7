import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import estimator_checks_generator

import ctimpute as ct
from tests.frames import mixed, numeric

CHECKS = [check for _, check in estimator_checks_generator(ct.MiceImputer()) if "array_api" not in repr(check)]


@pytest.mark.filterwarnings("ignore::ctimpute.ImputationWarning")
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.func.__name__)
def test_scikit_learns_own_checks(check):
    check(ct.MiceImputer())


def test_a_frame_keeps_its_categories_and_its_index():
    data = mixed()
    new = data.iloc[100:]
    done = ct.MiceImputer(random_state=0).fit(data.iloc[:100]).transform(new)
    assert done.notna().all(axis=None)
    pd.testing.assert_frame_equal(done.where(new.notna()), new)


def test_new_rows_teach_nothing():
    imputer, new = ct.MiceImputer(method="norm", random_state=0).fit(numeric().to_numpy()), numeric(seed=1).to_numpy()
    changed = np.vstack([new[:50], new[50:] * 100])
    np.testing.assert_array_equal(imputer.transform(changed)[:50], imputer.transform(new)[:50])


def test_in_a_pipeline_it_recovers_what_the_other_columns_know():
    rng = np.random.default_rng(0)
    y = rng.normal(size=300)
    x = np.column_stack([np.where(rng.random(300) < 0.5, np.nan, y), y + rng.normal(0, 0.1, 300)])
    assert cross_val_score(make_pipeline(ct.MiceImputer(random_state=0), LinearRegression()), x, y, cv=3).min() > 0.95


def test_rows_that_come_one_at_a_time_get_their_own_noise():
    rng = np.random.default_rng(0)
    imputer = ct.MiceImputer(method="norm", random_state=0).fit(rng.normal(size=(200, 2)))
    assert np.std([imputer.transform([[np.nan, x]])[0, 0] for x in rng.normal(size=20)]) > 0.5
