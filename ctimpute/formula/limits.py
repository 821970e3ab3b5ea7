"""How large a formula may be. Each limit is far above real use, and keeps a mistake from taking all time or memory."""

MOST_CHARACTERS = 200_000  # a sum of 10,000 columns
MOST_LEVELS_OF_NESTING = 100  # each costs several of Python's 1,000 stack frames
MOST_INTERACTIONS = 5_000  # all pairs of 100 columns
MOST_PRODUCTS = 1_000_000  # tried while expanding; many of them give the same interaction
MOST_COEFFICIENTS = 5_000  # each imputation's covariance matrix then takes 200 MB
MOST_TERM_COLUMNS = 1_000  # in an imputation model, which is fitted again at every update
MOST_DEGREE = 50
MOST_SPLINE_COLUMNS = 200
MOST_BREAKS = 5_000
MOST_CONSTANTS = 1_000_000  # in one list or range

_MOST_SHOWN = 200  # characters


def shown(text: str) -> str:
    """A formula or a part of it in quotes, cut short enough for a message."""
    return repr(text if len(text) <= _MOST_SHOWN else f"{text[: _MOST_SHOWN // 2]} ...")
