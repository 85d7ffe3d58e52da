"""No public name may disappear: users' scripts and stored files rely on each.

`python tests/public/test_public_names.py` adds new names to names.txt. It never removes one.
"""

import inspect
from pathlib import Path
from typing import get_args, get_type_hints

import pytest
from pydantic import BaseModel
from typer.main import get_command

import msltool
from msltool.cli.app import app

LISTED = Path(__file__).parent / "names.txt"
COMMANDS = get_command(app).commands


def command_names():
    for name, command in COMMANDS.items():
        yield f"command {name}"
        for parameter in command.params:
            yield from (f"command {name} {flag}" for flag in parameter.opts if flag[0] == "-")


def spec_names(node, definitions, path):
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    for value in [*node.get("enum", ()), *([node["const"]] if "const" in node else ())]:
        yield f"spec {path} = {value}"
    for key, inner in node.get("properties", {}).items():
        yield f"spec {path}.{key}"
        yield from spec_names(inner, definitions, f"{path}.{key}")
    for inner in [*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")]:
        if isinstance(inner, dict):
            yield from spec_names(inner, definitions, path)


def returned_names(annotation, path):
    """The fields, properties and methods of what a function returns, to any depth."""
    for inner in get_args(annotation):
        yield from returned_names(inner, path)
    if not inspect.isclass(annotation) or not annotation.__module__.startswith("msltool"):
        return
    if issubclass(annotation, BaseModel):
        fields = {name: field.annotation for name, field in annotation.model_fields.items()}
    else:
        fields = get_type_hints(annotation)
    own = [base for base in annotation.__mro__ if base.__module__.startswith("msltool")]
    views = [k for base in own for k, v in vars(base).items() if isinstance(v, property)]
    methods = [name for name in ("summary", "to_json", "render") if hasattr(annotation, name)]
    for name in [*fields, *views, *methods]:
        if not name.startswith("_"):
            yield f"python {path}.{name}"
            if fields.get(name) is not msltool.Result:
                yield from returned_names(fields.get(name), f"{path}.{name}")


def python_names():
    for name in msltool.__all__:
        yield f"python {name}"
        if inspect.isfunction(function := getattr(msltool, name)):
            for at, each in enumerate(inspect.signature(function).parameters.values()):
                place = "" if each.kind == each.KEYWORD_ONLY else f"{at}: "
                yield f"python {name}({place}{each.name})"
            if (returned := get_type_hints(function)["return"]) is not msltool.Result:
                yield from returned_names(returned, f"{name}()")
    yield from returned_names(msltool.Result, "Result")


def offered():
    schema = msltool.schema()
    return {*command_names(), *spec_names(schema, schema["$defs"], ""), *python_names()}


def listed():
    return set(LISTED.read_text().splitlines())


def test_no_public_name_has_gone():
    assert not listed() - offered()


def test_every_public_name_is_listed():
    assert not offered() - listed()


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_a_function_and_an_example(name):
    assert callable(getattr(msltool, name.replace("-", "_")))
    assert f"msltool {name}" in COMMANDS[name].help


if __name__ == "__main__":
    LISTED.write_text("".join(f"{name}\n" for name in sorted(listed() | offered())))
