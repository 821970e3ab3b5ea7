"""Check `blocks`, `formulas` and `visit_sequence`: which columns go together, and in what order."""

from collections.abc import Hashable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeAlias

from ctimpute.checks import known_columns, mapping, one_of
from ctimpute.columns.coding import Column
from ctimpute.errors import InputError, listing, quoted, suggestion
from ctimpute.formula.imputation_model import responses

Blocks: TypeAlias = Mapping[Hashable, tuple[Hashable, ...]]
Needs: TypeAlias = Mapping[Hashable, tuple[Hashable, ...]]  # the columns that a column must come after


def make_blocks(given: Any, formulas: Any, columns: Mapping[Hashable, Column]) -> tuple[Blocks, dict[Hashable, str]]:
    """Every column's block, and the formulas by block. A formula's left side can define a block."""
    blocks = {
        name: tuple(known_columns(members, columns, f"The block {quoted(name)}"))
        for name, members in mapping(given, "blocks").items()
    }
    by_block: dict[Hashable, str] = {}
    for key, source in _keyed(formulas):
        name = _block_of_formula(key, source, blocks, columns)
        if name in by_block:
            raise InputError(f"formulas has two formulas for {quoted(name)}. Keep one.")
        by_block[name] = source
    owners: dict[Hashable, Hashable] = {}
    for name, members in blocks.items():
        if not members:
            raise InputError(f"The block {quoted(name)} is empty. Give it columns, or leave it out.")
        if name in columns and name not in members:
            raise InputError(f"The block {quoted(name)} has the name of a column that it does not hold. Rename it.")
        for column in members:
            if owners.setdefault(column, name) != name:
                raise InputError(
                    f"Column {quoted(column)} is in the blocks {listing([owners[column], name])}. Keep it in one."
                )
    return blocks | {name: (name,) for name in columns if name not in owners}, by_block


def _keyed(formulas: Any) -> list[tuple[Hashable, Any]]:
    if isinstance(formulas, str | list | tuple):
        return [(None, source) for source in ([formulas] if isinstance(formulas, str) else formulas)]
    return list(mapping(formulas, "formulas").items())


def _block_of_formula(
    key: Hashable,
    source: Any,
    blocks: dict[Hashable, tuple[Hashable, ...]],
    columns: Mapping[Hashable, Column],
) -> Hashable:
    """The block that a formula is for. It is added to `blocks` if it is new and has several columns."""
    left = tuple(dict.fromkeys(responses(source, columns)))
    if key in blocks or key in columns:
        members = blocks.get(key, (key,))
        if left and set(left) != set(members):
            raise InputError(f"The formula for {quoted(key)} must have {listing(members)} on its left: {source!r}.")
    elif not left:
        raise InputError(f"The formula {source!r} needs its column on the left of the ~.")
    else:
        members = left
    for name, held in blocks.items():
        if set(held) == set(members):
            return name
        if set(held) & set(members):
            raise InputError(f"The formula {source!r} covers part of the block {quoted(name)}. Cover all of it.")
    if len(members) == 1 and key in (None, members[0]):
        return members[0]
    name = " + ".join(map(str, members)) if key is None else key
    blocks[name] = members
    return name


def block_of(blocks: Blocks) -> dict[Hashable, Hashable]:
    """Each column's block."""
    return {column: name for name, members in blocks.items() for column in members}


def by_column(given: Any, blocks: Blocks, argument: str) -> dict[Hashable, Any]:
    """Spell out a dict by block or column as one by column. A column's own entry wins over its block's."""
    entries, owners = mapping(given, argument), block_of(blocks)
    for key in entries:
        if key not in blocks and key not in owners:
            raise InputError(
                f"{argument} names {quoted(key)}, which is neither a column nor a block. "
                + suggestion(key, [*blocks, *owners])
            )
    inherited = {column: entries[name] for column, name in owners.items() if name in entries}
    return inherited | {key: value for key, value in entries.items() if key in owners}


def in_dependency_order(needs: Needs) -> list[Hashable]:
    """The columns of `needs`, each after those that it needs."""
    try:
        return [name for name in TopologicalSorter(needs).static_order() if name in needs]
    except CycleError as error:
        raise InputError(
            f"{listing(dict.fromkeys(error.args[1]))} cannot be computed: passive formulas or applies go in a "
            "circle. Impute one of these columns by a model, and derive the others from it."
        ) from None


def make_sequence(
    given: Any, blocks: Blocks, counts: Mapping[Hashable, int], inputs: Needs, gates: Needs
) -> tuple[Hashable, ...]:
    """The blocks in the order of a sweep. `counts` has each column's cells to impute.

    A column always follows the gate that it depends on. A passive one follows its inputs too, unless the
    user lists the order.
    """
    owners = block_of(blocks)
    needs = {name: (*inputs.get(name, ()), *gates.get(name, ())) for name in (*inputs, *gates)}
    order = in_dependency_order(needs)
    if given is None or isinstance(given, str):
        sequence = _named_order(given or "roman", blocks, counts)
    else:
        sequence = _listed_order(given, blocks, owners)
        order = [name for name in order if name in gates or (name,) in gates.values()]
    for name in order:
        earlier = [i for i, block in enumerate(sequence) if block in {owners[need] for need in needs[name]}]
        if owners[name] in sequence and earlier and owners[name] not in sequence[earlier[-1] :]:
            sequence.insert(earlier[-1] + 1, owners[name])
            sequence.remove(owners[name])
    return tuple(sequence)


def _named_order(name: str, blocks: Blocks, counts: Mapping[Hashable, int]) -> list[Hashable]:
    one_of(name, ("roman", "arabic", "monotone", "revmonotone"), "visit_sequence")
    sequence = list(blocks)
    if name.endswith("monotone"):
        sequence.sort(key=lambda block: sum(counts[column] for column in blocks[block]))
    return sequence[::-1] if name in ("arabic", "revmonotone") else sequence


def _listed_order(given: Any, blocks: Blocks, owners: Mapping[Hashable, Hashable]) -> list[Hashable]:
    if not isinstance(given, Iterable) or isinstance(given, set):
        raise InputError("visit_sequence must be a list of blocks, or a word such as 'monotone'.")
    sequence = list(given)
    for name in sequence:
        if not isinstance(name, Hashable) or name not in blocks:
            inside = isinstance(name, Hashable) and name in owners
            remedy = f"Name its block, {quoted(owners[name])}." if inside else suggestion(name, blocks)
            raise InputError(f"visit_sequence names {quoted(name)}, which is not a block. {remedy}")
    return sequence
