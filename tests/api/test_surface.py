"""The public surface is kept for good. It may grow, and `surface.json` with it, but nothing in it may change."""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest

import bbnd
from bbnd.cli.main import build_parser
from bbnd.io.data.images import Image
from bbnd.io.data.table import Table
from bbnd.io.text.fasta import Sequences
from bbnd.jobs.detect.result import Catalogue
from bbnd.tiled.result import TiledBlocks

PINNED = Path(__file__).with_name("surface.json")
DATA = Path(__file__).resolve().parents[2] / "data"
RUNS = {
    "demo": [],
    "segment": [DATA / "donoho_blocks.csv"],
    "lightcurve": [DATA / "donoho_blocks.csv"],
    "detect": [DATA / "field_events.fits"],
    "cluster": [DATA / "stars.csv", "--columns", "pmra,pmdec,parallax"],
}
#: Members that the library's own layers share, which the reference does not document.
INTERNAL = {
    "Cells": {"adjacency", "axes", "channels", "layout", "links", "statistics", "weighting"},
    "Blocks": {"history", "plain"},
    "RateMap": {"band_in", "cell_boundaries", "cell_errors", "cell_rates"},
    "Sources": {"model", "source_of_cell", "position_covariances", "spreads"},
    "Catalogue": {"model", "source_of_cell", "position_covariances", "spreads", "report", "of"},
    "Clustering": {"report"},
    "LightCurve": {"report"},
    "Table": {"alike", "channel_bounds", "responses", "skies", "kept", "lines", "place", "spread", "take"},
    "TiledBlocks": {"merged"},
}
#: What functions return, which users do not construct.
RESULTS = [bbnd.Blocks, bbnd.Cells, bbnd.Posterior, bbnd.Sources, bbnd.Clustering, bbnd.LightCurve]
RESULTS += [bbnd.RateMap, Catalogue, Table, Image, Sequences, TiledBlocks]


def signature(function):
    bare = (
        parameter.replace(annotation=parameter.empty) for parameter in inspect.signature(function).parameters.values()
    )
    return str(inspect.Signature(list(bare)))


def python_surface():
    surface = {}
    things = {name: getattr(bbnd, name) for name in bbnd.__all__} | {kind.__name__: kind for kind in RESULTS}
    for name, thing in things.items():
        surface[name] = "result" if thing in RESULTS else signature(thing)
        if inspect.isclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in {*(dir(thing) if thing in RESULTS else vars(thing)), *fields} - INTERNAL.get(name, set()):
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


def keeps(old, new):
    """Whether every call that the old signature took still works: only defaults and optional arguments are added."""
    if not old.startswith("("):
        return old == new
    before, after = (inspect.signature(eval(f"lambda {text[1:-1]}: 0")).parameters for text in (old, new))
    ordered = [name for name, own in before.items() if own.kind == own.POSITIONAL_OR_KEYWORD]
    return (
        list(after)[: len(ordered)] == ordered
        and all(name in after and own.default in (own.empty, after[name].default) for name, own in before.items())
        and all(own.default is not own.empty for name, own in after.items() if name not in before)
    )


def test_only_additions_keep_a_signature():
    assert keeps("(a, b, *, c=1)", "(a, b=None, *, d=2, c=1)")
    for broken in ("(b, a, *, c=1)", "(a, b, *, c=2)", "(a, b)", "(a, b, *, c=1, d)"):
        assert not keeps("(a, b, *, c=1)", broken)


def test_the_python_names_and_signatures():
    found = python_surface()
    for name, pinned in json.loads(PINNED.read_text())["python"].items():
        assert keeps(pinned, found[name]), name


@pytest.mark.parametrize("command", RUNS)
def test_the_flags_and_json_keys(command, run):
    pinned = json.loads(PINNED.read_text())[command]
    assert set(pinned["flags"]) <= set(flags(command))
    assert set(pinned["keys"]) <= set(keys(run(command, *RUNS[command], "--json").json))
