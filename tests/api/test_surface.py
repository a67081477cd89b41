"""The public surface is kept for good. It may grow, and `surface.json` with it, but nothing in it may change."""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest

import bbnd
from bbnd.cli.main import build_parser, main

PINNED = Path(__file__).with_name("surface.json")
DATA = Path(__file__).resolve().parents[2] / "data"
RUNS = {
    "demo": [],
    "segment": [DATA / "donoho_blocks.csv"],
    "lightcurve": [DATA / "donoho_blocks.csv"],
    "detect": [DATA / "field_events.fits"],
    "cluster": [DATA / "stars.csv", "--columns", "pmra,pmdec,parallax"],
}
#: Fields that the library's own layers share, which the reference does not document.
INTERNAL = {"Cells": {"adjacency", "axes", "channels", "layout", "links", "statistics"}, "Blocks": {"history"}}


def signature(function):
    bare = (
        parameter.replace(annotation=parameter.empty) for parameter in inspect.signature(function).parameters.values()
    )
    return str(inspect.Signature(list(bare)))


def python_surface():
    surface = {}
    for name in bbnd.__all__:
        thing = getattr(bbnd, name)
        is_result = name in ("Blocks", "Cells", "Posterior", "Sources")  # which users do not construct
        surface[name] = "result" if is_result else signature(thing)
        if inspect.isclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in {*vars(thing), *fields} - INTERNAL.get(name, set()):
                if not member.startswith(("_", "set_")):
                    value = getattr(thing, member, None)
                    surface[f"{name}.{member}"] = signature(value) if inspect.isfunction(value) else "attribute"
    return surface


def flags(command):
    parser = build_parser()._subparsers._group_actions[0].choices[command]
    return sorted(flag for action in parser._actions for flag in action.option_strings)


def keys(result):
    rows = {name: value[0] for name, value in result.items() if isinstance(value, list) and value}
    return sorted([*result, *(f"{name}.{key}" for name, row in rows.items() if isinstance(row, dict) for key in row)])


def test_the_python_names_and_signatures():
    assert python_surface() == json.loads(PINNED.read_text())["python"]


@pytest.mark.parametrize("command", RUNS)
def test_the_flags_and_json_keys(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([command, *map(str, RUNS[command]), "--json"]) == 0
    found = {"flags": flags(command), "keys": keys(json.loads(capsys.readouterr().out))}
    assert found == json.loads(PINNED.read_text())[command]
