"""Describes the public interface as a list of facts, using nothing but that interface.

`released.txt` is this list at the last release. `added.txt` has the facts that have become public since.
At a new release, empty the second and write the first again:

    python tests/interface/describe.py > tests/interface/released.txt
"""

import dataclasses
import inspect
import json
import re
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import click
from PIL import Image
from skimage.data import camera

import vpbtc

PACKAGES = [
    *("vpbtc", "vpbtc.codec", "vpbtc.files", "vpbtc.golden", "vpbtc.training", "vpbtc.verify"),
    *("vpbtc_rtl", "vpbtc_rtl.camera", "vpbtc_rtl.litex", "vpbtc_rtl.synthesis", "vpbtc_sim.scoreboard"),
]
OTHER_NAMES = ["vpbtc.config.Coding", "vpbtc.config.Core", "vpbtc.frame.Frame"]
PROGRAMS = [
    *("vpbtc_sim.demo", "vpbtc_sim.formal", "vpbtc_sim.netlist", "vpbtc_sim.mutation"),
    "vpbtc.training.enhancement",
]
CORES = [
    "encoder --mode ambtc --size 16x8",
    "encoder --mode tievq --search tie --max-width 16 --input rgb --chroma 422 --pixels-per-clock 1",
    "encoder --mode vpbtc --max-width 16 --input camera --registers --pixels-per-clock 1",
    "decoder --mode ambtc --max-width 16 --bare",
    "decoder --mode ambtc --size 16x8 --registers",
]
JSON_COMMANDS = [
    "encode in.png out.vpb --mode ambtc",
    "decode out.vpb back.png",
    "info out.vpb",
    "verify in.png --mode ambtc",
    "paper ambtc in.png -o paper.png",
    "sim in.png --mode ambtc --simulator icarus",
]


def run(folder, *arguments):
    result = subprocess.run([sys.executable, "-m", *arguments], cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, f"{arguments}: {result.stderr}"
    return result.stdout


def parameters(name, function):
    """Each parameter with its default, and with its position if a caller may pass it by position."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} at position {position}"
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD:
            yield f"{name} requires {parameter.name}"
        else:
            plain = isinstance(parameter.default, bool | int | float | str | None)
            yield f"{name} accepts {parameter.name}" + (f"={parameter.default!r}" if plain else "")


def python_names():
    names = [f"{package}.{name}" for package in PACKAGES for name in import_module(package).__all__]
    for name in names + OTHER_NAMES:
        module, _, attribute = name.rpartition(".")
        value = getattr(import_module(module), attribute)
        yield f"{name} exists"
        if inspect.isfunction(value):
            yield from parameters(name, value)
        elif inspect.isclass(value):
            yield from class_members(name, value)


def class_members(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("vpbtc")]
    yield from (f"{name} derives from {base.__name__}" for base in cls.__mro__ if issubclass(base, Exception))
    if inspect.isfunction(cls.__init__):
        yield from parameters(name, cls.__init__)
    if dataclasses.is_dataclass(cls):
        yield from (f"{name} has {field.name}" for field in dataclasses.fields(cls))
    for member in sorted({member for base in own for member in vars(base) if not member.startswith("_")}):
        yield f"{name} has {member}"
        if inspect.isfunction(method := getattr(cls, member)):
            yield from parameters(f"{name}.{member}", method)


def commands(folder):
    for entry in sorted(entry_points(group="vpbtc.commands")):
        command, name = entry.load(), f"vpbtc {entry.name}"
        arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
        yield f"{name} takes {[(argument.nargs, argument.required) for argument in arguments]} as (count, required)"
        # An argument that has become optional still takes every call that gave it.
        yield f"{name} takes {[(argument.nargs, True) for argument in arguments]} as (count, required)"
        for parameter in command.params:
            label = f"argument {arguments.index(parameter)}" if parameter in arguments else parameter.opts[-1]
            yield from (f"{name} {label} may be {choice}" for choice in getattr(parameter.type, "choices", ()))
            if isinstance(parameter, click.Option):
                default = parameter.to_info_dict()["default"]
                for flag in parameter.opts + parameter.secondary_opts:
                    yield f"{name} requires {flag}" if parameter.required else f"{name} accepts {flag}={default!r}"
    for program in PROGRAMS:
        usage = run(folder, program, "--help")
        yield from (
            f"python -m {program} accepts {flag}" for flag in re.findall(r"(?m)^  (?:-\w.*?, )?(-[\w-]+)", usage)
        )


def json_keys(folder):
    def keys(value, path):
        if isinstance(value, dict):
            for key, inner in value.items():
                yield f"{path}.{key}"
                yield from keys(inner, f"{path}.{key}")
        elif isinstance(value, list) and value:
            yield from keys(value[0], f"{path}[]")

    Image.fromarray(camera()[100:116, 200:216]).save(folder / "in.png")
    for line in JSON_COMMANDS:
        printed = json.loads(run(folder, "vpbtc", *line.split(), "--json"))
        yield from keys(printed, f"vpbtc {line.split()[0]} --json prints ")


def bundles(folder):
    for number, options in enumerate(CORES):
        bundle, top = folder / f"core{number}", f"vpbtc_{options.split()[0]}"
        run(folder, "vpbtc", "generate", *options.split(), "-o", bundle.name)
        files = sorted(path for path in bundle.rglob("*") if path.is_file())
        yield from (f"core {number} has file {path.relative_to(bundle).as_posix()}" for path in files)
        module = re.search(rf"(?ms)^module {top} ?\(.*?^endmodule", (bundle / f"{top}.v").read_text())[0]
        for direction, bits, port in re.findall(r"(?m)^ *(input|output) (?:wire |reg )?(\[\d+:0\] )?(\w+)", module):
            yield f"core {number} {top} has {direction} {bits}{port}"
        for header in (path for path in files if path.suffix == ".h" and "tables" not in path.name):
            code = re.sub(r"(?s)/\*.*?\*/|//[^\n]*", "", header.read_text())
            lines = (" ".join(line.split()) for line in code.splitlines())
            owner = header.name if header.name == "vpb_decode.h" else f"core {number} {header.name}"
            yield from (f"{owner} has {line}" for line in lines if line)


def make_targets(folder):
    makefile = (Path(vpbtc.__file__).parents[2] / "Makefile").read_text()
    return (f"make has target {target}" for target in re.findall(r"(?m)^([a-z]+):", makefile))


def describe():
    with tempfile.TemporaryDirectory() as folder:
        parts = (commands, json_keys, bundles, make_targets)
        return list(dict.fromkeys([*python_names(), *(fact for part in parts for fact in part(Path(folder)))]))


if __name__ == "__main__":
    print(*describe(), sep="\n")
