"""Lists what users may rely on: public names and their arguments, and each command's flags.

Run it under a release, to keep that release's list as a test input.
"""

import argparse
import inspect
import json

import momp
from momp.cli.main import build_parser


def arguments(function):
    """Return the names of the arguments that may go by place, of all, and of those required."""
    given = [
        each for each in inspect.signature(function).parameters.values() if each.name != "self"
    ]
    return {
        "by place": " ".join(
            each.name for each in given if each.kind == each.POSITIONAL_OR_KEYWORD
        ),
        "by name": " ".join(each.name for each in given),
        "required": " ".join(each.name for each in given if each.default is each.empty),
    }


def calls():
    found = {}
    for name in momp.__all__:
        value = getattr(momp, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        found[name] = arguments((lambda: None) if is_error else value)
        if inspect.isclass(value) and not is_error:
            for member, method in inspect.getmembers(value, inspect.isroutine):
                if not member.startswith("_") and not inspect.ismethoddescriptor(method):
                    found[f"{name}.{member}"] = arguments(method)
    return found


def flags():
    """Return each command's flags, and the choices that each takes, as in "--method=momp"."""
    (commands,) = (
        action.choices
        for action in build_parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    )
    return {
        name: " ".join(
            word
            for action in parser._actions
            for flag in action.option_strings
            for word in (flag, *(f"{flag}={choice}" for choice in action.choices or ()))
        )
        for name, parser in commands.items()
    }


if __name__ == "__main__":
    print(json.dumps({"calls": calls(), "flags": flags()}, indent=1))
