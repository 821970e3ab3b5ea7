"""Generated frames, for round trips."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=6)


@st.composite
def columns(draw, n):
    def values(elements, dtype, holes=True):
        return pd.Series(
            draw(st.lists(elements | st.none() if holes else elements, min_size=n, max_size=n)), dtype=dtype
        )

    levels = draw(st.lists(TEXT, min_size=1, max_size=4, unique=True) | st.just([3, 1, 2]) | st.just([True, False]))
    moments = st.integers(-(10**9), 4 * 10**9).map(lambda s: pd.Timestamp(s, unit="s"))
    makers = [
        lambda: values(st.floats(allow_nan=False), "float64"),
        lambda: values(st.floats(allow_nan=False, width=32), draw(st.sampled_from(["float32", "Float64"]))),
        lambda: values(st.integers(-(2**53), 2**53) | st.just(-(2**31)), "int64", holes=False),
        lambda: values(st.integers(0, 100), draw(st.sampled_from(["Int64", "UInt8"]))),
        lambda: values(st.booleans(), "bool", holes=False),
        lambda: values(st.booleans(), "boolean"),
        lambda: values(TEXT, draw(st.sampled_from(["string", pd.Series([""]).dtype]))).fillna(np.nan),
        lambda: values(st.sampled_from(levels), pd.CategoricalDtype(levels, draw(st.booleans()))),
        lambda: values(moments, f"datetime64[{draw(st.sampled_from(['s', 'us', 'ns']))}]"),
        lambda: values(moments, "datetime64[us]").dt.normalize(),
        lambda: values(moments, "datetime64[us]").dt.tz_localize("UTC").dt.tz_convert("Europe/Amsterdam"),
        lambda: values(moments, "datetime64[us]") - pd.Timestamp("2000-01-01").as_unit("us"),
    ]
    return draw(st.sampled_from(makers))()


@st.composite
def frames(draw):
    n = draw(st.integers(1, 5))
    names = draw(st.lists(TEXT | st.integers(0, 3), min_size=1, max_size=4, unique_by=str))
    frame = pd.DataFrame({j: draw(columns(n)) for j in range(len(names))}).set_axis(names, axis=1)
    labels = [st.lists(one, min_size=n, max_size=n) for one in (TEXT, st.integers(0, 9))]
    index = draw(st.none() | st.one_of(labels))
    return frame if index is None else frame.set_axis(pd.Index(index, name=draw(st.sampled_from([None, "id"]))))
