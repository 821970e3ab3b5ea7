"""Polars frames, Arrow tables and Arrow-backed columns give what pandas' own give. Labels come before positions."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from tests.frames import mixed, numeric, same


@pytest.fixture
def pa(extra):
    extra("pyarrow")
    import pyarrow

    return pyarrow


@pytest.fixture(params=["polars", "pyarrow"])
def convert(request, pa, extra):
    extra(request.param)
    if request.param == "pyarrow":
        return pa.Table.from_pandas
    import polars

    return polars.from_pandas


def test_another_librarys_frame_goes_through_every_door(convert):
    data = mixed().drop(columns=["nominal", "ordered"])
    imp, expected = ct.mice(convert(data), m=2, seed=1), ct.mice(data, m=2, seed=1)
    assert same(imp, expected)
    assert same(imp.impute_new(convert(data.iloc[:20])), expected.impute_new(data.iloc[:20]))
    assert same(ct.as_mids(convert(imp.complete("long", include=True))), imp)
    assert same(ct.rbind(imp, convert(data)), ct.rbind(imp, data))
    assert ct.cbind(imp, convert(pd.DataFrame({"n": range(150)}))).data["n"].tolist() == [*range(150)]
    assert ct.MiceImputer(random_state=1).fit_transform(convert(data)).notna().all(axis=None)


def test_where_and_the_predictor_matrix_are_matched_by_their_column_names(convert):
    data = numeric()
    matrix = pd.DataFrame([[0, 1, 0], [0, 0, 1], [1, 1, 0]], data.columns, data.columns)
    backwards = matrix.iloc[::-1, ::-1].reset_index(drop=True)
    imp = ct.mice(data, where=convert(data.isna().iloc[:, ::-1]), predictor_matrix=convert(backwards), seed=1)
    assert same(imp, ct.mice(data, predictor_matrix=matrix, seed=1))


@pytest.mark.parametrize("name", ["nominal", "ordered"])
def test_an_arrow_backed_categorical_keeps_its_dtype_and_levels(name, pa, tmp_path):
    data = mixed()[["number", name]]
    backed = data.assign(**{name: pd.arrays.ArrowExtensionArray(pa.array(data[name]))})
    imp, expected = ct.mice(backed, m=2, seed=1), ct.mice(data, m=2, seed=1)
    ct.save(imp, tmp_path / "imp.ct")
    for one in (imp, ct.load(tmp_path / "imp.ct"), ct.as_mids(imp.complete("long", include=True))):
        assert one.complete(2).dtypes.equals(backed.dtypes)
        assert one.complete(2)[name].tolist() == expected.complete(2)[name].tolist()
        assert (
            ct.pool(one.with_(f"number ~ {name}"))
            .summary()
            .equals(ct.pool(expected.with_(f"number ~ {name}")).summary())
        )
    assert imp.impute_new(backed.iloc[:30]).complete(1)[name].notna().all()


def test_arrow_decimals_and_empty_columns(pa, tmp_path):
    doses = pd.Series(
        [None if i % 7 == 0 else Decimal(i % 9) / 4 for i in range(60)], dtype=pd.ArrowDtype(pa.decimal128(4, 2))
    )
    data = numeric(60).assign(dose=doses, empty=pd.arrays.ArrowExtensionArray(pa.nulls(60)))
    with pytest.warns(ct.ImputationWarning, match="rounded to fit decimal"):
        imp = ct.mice(data, method={"dose": "norm"}, m=2, seed=1)
    ct.save(imp, tmp_path / "imp.ct")
    done = ct.load(tmp_path / "imp.ct").complete(1)
    assert done.dtypes.equals(data.dtypes)
    assert done.count().tolist() == [60, 60, 60, 60, 0]
    assert imp.imp["empty"].empty


def test_labelled_arguments_in_another_order():
    data = mixed().set_axis(np.arange(150)[::-1])
    imp = ct.mice(data, m=2, seed=1)
    assert same(ct.mice(data, m=2, seed=1, where=data.isna().sort_index().iloc[:, ::-1]), imp)
    assert same(ct.mice(data, m=2, seed=1, where={"number": data["number"].isna().sort_index()}), imp)
    assert same(ct.mice(data, m=2, seed=1, post={"binary": lambda values: values.sort_values()}), imp)
    assert same(ct.mice(data, m=2, seed=1, default_method=pd.Series({"ordered": "polr", "numeric": "pmm"})), imp)
    assert ct.cbind(imp, data["complete"].sort_index().rename("again")).data.eval("again == complete").all()


def test_a_set_of_columns_takes_the_datas_order():
    assert ct.mice(numeric(names="fedcba"), blocks={"all": set("abcdef")}, maxit=0).blocks["all"] == [*"fedcba"]
