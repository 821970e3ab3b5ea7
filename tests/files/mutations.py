"""Random damage to text tables and to saved results."""

import json
import zipfile

TOKENS = [
    *'" "" \' , ; | \t \n \r \r\n . - + e E9 e999 0 00 NA "NA" inf < % : / T Z PM true Total sep=; é'.split(" "),
    *(" ", "\0", "\ufeff", "\u00a0", "\u0663", "\u00b2", "\u2028", "9" * 30, "9" * 5000, "31/02/2024", "25:61", " kg"),
]
VALUES = [None, True, -1, 0, 1, 3, 10**9, 10**30, 0.5, "", "x", [], [[]], [10**9, 10**9], {}, {"type": "NA"}]


def damaged_text(text, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(text) + 1)
        piece = rng.choice([rng.choice(TOKENS), rng.choice(TOKENS), "", text[rng.randrange(len(text) + 1) :][:30]])
        text = text[:start] + piece + text[start + rng.choice([0, 0, 1, 3, 20]) :]
    return text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def pack(path, parts, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def damaged_members(parts, rng):
    """One node of the tree is replaced or deleted, or some bytes of the arrays are."""
    if rng.random() < 0.15:
        arrays, start = parts["arrays.bin"], rng.randrange(len(parts["arrays.bin"]))
        return parts | {"arrays.bin": arrays[:start] + rng.randbytes(8) + arrays[start + 8 :]}
    tree = json.loads(parts["result.json"])
    places = list(_places(tree))
    (holder, key), (other, its_key) = rng.choice(places), rng.choice(places)
    if (choice := rng.random()) < 0.2:
        del holder[key]
    else:
        holder[key] = json.loads(json.dumps(other[its_key])) if choice < 0.5 else rng.choice(VALUES)
    return parts | {"result.json": json.dumps(tree)}


def _places(node):
    for key in node if isinstance(node, dict) else range(min(len(node), 5)) if isinstance(node, list) else ():
        yield node, key
        yield from _places(node[key])
