"""The library's messages name Python's arguments. On the command line they must name flags, or say there are none."""

import ast
import re
import shlex

_CODES = re.compile(r"replace it by NaN, or read the file with na=(\{.*?: \[[-0-9., ]+\]\})")
_ARGUMENTS = re.compile(r"(?<= )(family|event|horizon|arms)=(?:'(\w+)')?")  # those that have a flag of their name
_NO_FLAG = re.compile(r"applies=|predictor_matrix|name a method|make (?:one|it|the derived column) passive", re.I)


def for_the_command_line(message: str, command: str) -> str:
    """`command` matters because only in `impute` does --carry change the models."""
    message = _ARGUMENTS.sub(lambda match: f"--{match[1]} {match[2] or ''}".strip(), message)
    message = _CODES.sub(_na_flag, message).replace("replace it by NaN", "name it with --na")
    message = message.replace("(see logged_events)", "(--report lists the whole log)")
    way_out = "with --carry" if command == "impute" else "of --covariates"
    message = message.replace("give it the method ''", f"leave it out {way_out}")
    if remedies := dict.fromkeys(f'"{found.lower()}"' for found in _NO_FLAG.findall(message)):
        message += f"\n  These remedies are for Python or R: {', '.join(remedies)}. Here, leave a column out {way_out}."
    return message


def _na_flag(match: re.Match[str]) -> str:
    ((column, codes),) = ast.literal_eval(match[1]).items()
    return "give --na " + shlex.quote(f"{column}={','.join(map(str, codes))}")
