"""Run the named parts of a benchmark, and print each as a Markdown table."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from ctimpute import ImputationWarning

Row: TypeAlias = dict[str, Any]
Rows: TypeAlias = Iterator[Row]


def print_parts(description: str | None, *functions: Callable[[], Rows]) -> None:
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; the default is all")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(parts)}")
    warnings.simplefilter("ignore", ImputationWarning)  # they would break up the tables
    for name in names:
        print(f"\n{parts[name].__doc__}\n")
        for i, row in enumerate(parts[name]()):
            if not i:
                print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
            cells = (f"{value:.3g}" if isinstance(value, float) else str(value) for value in row.values())
            print(f"| {' | '.join(cells)} |", flush=True)
