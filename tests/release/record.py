"""Records what a release promises. With that release installed: python record.py 0.1.0

The folder of a release has `commands.txt`, and the inputs in `files/`. This adds the files that
the commands write, `results.json` and `surface.json`.
"""

import contextlib
import inspect
import io
import json
import os
import shlex
import sys
import typing
from pathlib import Path

import predlang
from predlang.cli import main
from predlang.cli.commands import pred


def commands(release):
    """Each line is `writes`, `columns` or a relative tolerance, and then a command."""
    lines = (release / "commands.txt").read_text("utf-8").splitlines()
    return [tuple(x.split(maxsplit=1)) for x in lines if x and not x.startswith("#")]


def output(line):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(shlex.split(line))
    return text.getvalue()


def result(line):
    answer = json.loads(output(f"{line} --format json"))
    columns = {name: [row[name] for row in answer["rows"]] for name in answer["rows"][0]}
    return {"columns": columns, "info": sorted(answer["info"])}


def surface():
    """For each command, class and function, the ways in which it may be used."""
    uses = {f"pred {name}": [*_flags(command)] for name, command in pred.commands.items()}
    uses["predlang"] = list(predlang.__all__)
    for name in predlang.__all__:
        thing = getattr(predlang, name)
        if inspect.isfunction(thing):
            uses[name] = [*_arguments(thing)]
        elif inspect.isclass(thing):
            members = [x for x in (*vars(thing), *inspect.get_annotations(thing)) if x[0] != "_"]
            bases = [f"is:{x.__name__}" for x in thing.__mro__[1:-1]]
            uses[name] = [*members, *bases]
            for member in members:
                if inspect.isfunction(method := getattr(thing, member, None)):
                    uses[f"{name}.{member}"] = [*_arguments(method)]
    return {name: " ".join(sorted(set(ways))) for name, ways in uses.items()}


def _flags(command):
    for place, option in enumerate(command.params):
        if option.param_type_name == "argument":
            yield f"{option.name}@{place}"
            continue
        for flag in option.opts:
            yield flag if option.is_flag else f"{flag}="
            yield from (f"{flag}={x}" for x in getattr(option.type, "choices", ()))
            if option.multiple:
                yield f"{flag}=..."


def _arguments(function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind == argument.VAR_POSITIONAL:
            yield "*"
        elif argument.kind == argument.VAR_KEYWORD:
            unpacked = typing.get_args(argument.annotation)
            yield from (f"{x}=" for x in unpacked[0].__annotations__) if unpacked else ["**"]
        else:
            if argument.kind != argument.KEYWORD_ONLY:
                yield f"{argument.name}@{place}"
            if argument.kind != argument.POSITIONAL_ONLY:
                yield f"{argument.name}="


def _save(path, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    release = Path(__file__).resolve().parent / sys.argv[1]
    os.chdir(release / "files")
    results = {}
    for kind, line in commands(release):
        if kind == "writes":
            output(line)
        else:
            results[line] = result(line)
        if kind == "columns":
            results[line]["columns"] = dict.fromkeys(results[line]["columns"])
    _save(release / "results.json", results)
    _save(release / "surface.json", surface())
