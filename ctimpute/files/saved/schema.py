"""The pieces from which a result's schema is put together.

A schema names each key of a file beside the attribute that it stands for. So an attribute or a class can be renamed
without changing any file.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

from ctimpute.files.saved.values import Keys


class Schema(NamedTuple):
    """`write` takes an object to plain values and `Keys`, and `read` takes those back."""

    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


PLAIN = Schema(lambda value: value, lambda value: value)


def keys(make: Callable[..., Any], /, **parts: str | tuple[str, Schema]) -> Schema:
    """An object with these keys. Each is given its attribute, and its own schema unless that is `PLAIN`."""
    pairs = {key: (part, PLAIN) if isinstance(part, str) else part for key, part in parts.items()}
    getters = {key: attrgetter(attribute) for key, (attribute, _) in pairs.items()}
    return Schema(
        lambda value: Keys({key: schema.write(getters[key](value)) for key, (_, schema) in pairs.items()}),
        lambda found: make(**{attribute: schema.read(found[key]) for key, (attribute, schema) in pairs.items()}),
    )


def with_defaults(schema: Schema, /, **defaults: Any) -> Schema:
    """An object whose older files lack these keys."""
    return Schema(schema.write, lambda found: schema.read({**defaults, **found}))


def each(schema: Schema = PLAIN) -> Schema:
    """A list in the file, and a tuple here."""
    return Schema(lambda values: list(map(schema.write, values)), lambda found: tuple(map(schema.read, found)))


def by_name(schema: Schema) -> Schema:
    """A dict whose values have this schema."""
    return Schema(
        lambda values: {name: schema.write(value) for name, value in values.items()},
        lambda found: {name: schema.read(value) for name, value in found.items()},
    )


def optional(schema: Schema) -> Schema:
    return Schema(
        lambda value: None if value is None else schema.write(value),
        lambda found: None if found is None else schema.read(found),
    )


def one_of(key: str, /, **choices: tuple[type, Schema]) -> Schema:
    """An object of one of several classes, whose `key` says which."""
    names = {kind: name for name, (kind, _) in choices.items()}
    return Schema(
        lambda value: Keys({key: names[type(value)]} | choices[names[type(value)]][1].write(value)),
        lambda found: choices[found[key]][1].read(found),
    )
