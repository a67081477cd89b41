"""Find the sources in an event list, an image or a cube, and write a catalogue, regions, images and a picture.

An event list is searched in its sky coordinates. Add its time, as in --columns X,Y,TIME, to find transients.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bbnd.cli import options as shared
from bbnd.cli.field import add_map_options, read_maps, search_field
from bbnd.cli.report import Report, blocks_json, counted, rows_json, table_lines
from bbnd.cli.space import add_space_options, space_of

if TYPE_CHECKING:
    from astropy.table import Table

    from bbnd.io.observation import Observation

SUMMARY = "find the sources in an event list or an image"

_EVENT_OPTIONS = ("columns", "energy", "time", "window", "sky", "scales")


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    add_map_options(parser)
    shared.add_selection_options(parser)
    add_space_options(parser, default_scales="1 for x and y, and a share of its range for any other", periodic=False)


def run(path: str, options: Namespace) -> Report:
    """Work on one file."""
    from bbnd.io.catalogue import catalogue, write_regions
    from bbnd.io.result_images import ResultImages
    from bbnd.plot.field import plot_field

    observation = _observe(path, options)
    blocks = search_field(observation, options)
    sources = blocks.sources()
    table, images = catalogue(sources, observation), ResultImages(sources, observation)
    files: dict[str, Any] = {"sources.reg": lambda path: write_regions(table, path), "blocks.bbnd": blocks.save}
    if images.possible:
        files |= {"labels.fits": images.write_labels, "rate.fits": images.write_rates}
    rows = rows_json(dict(table.columns))

    def summary() -> list[str]:
        data = f"{counted(blocks.counts.sum(), 'event')} in {observation.description}"
        found = f"{counted(len(sources), 'source')} among {counted(len(blocks), 'block')}, from {data}"
        return [found, *table_lines(_in_brief(table, sources.positions.shape[1]))]

    return Report(
        json={**blocks_json(blocks), "n_sources": len(sources), "sources": rows},
        summary=summary,
        notes=table.meta["notes"],
        tables={"sources": lambda: table, "blocks": blocks.to_table},
        plots={"sources": lambda: plot_field(blocks, sources)},
        files=files,
    )


def _observe(path: str, options: Namespace) -> "Observation":
    from bbnd.io.field_of_view import without_margin
    from bbnd.io.images import Image
    from bbnd.io.observation import observe_events, observe_image
    from bbnd.io.source_space import SHALLOW, are_angles, position_names
    from bbnd.io.table import Table

    data, maps = shared.read_input(path, options), read_maps(options)
    if isinstance(data, Image):
        shared.refuse(options, _EVENT_OPTIONS, "an image")
        return observe_image(data if any(maps) else without_margin(data), maps)
    if not isinstance(data, Table):
        raise ValueError("the file must hold events or an image, and it holds sequences; use bbnd segment")
    notes: list[str] = []
    table = data.select(energy=options.energy, time=options.time)
    names = position_names(table, options.columns, notes)
    geometry = space_of(table, names, options, notes, angles=are_angles(table, names))
    if len(names) > 2:
        geometry.setdefault("scales", SHALLOW)
    observation = observe_events(table, names, maps, missing="skip", **geometry)
    return replace(observation, notes=[*notes, *observation.notes])


def _in_brief(table: "Table", dimension: int) -> "Table":
    """Keep the columns that fit a terminal."""
    places = table.colnames[: 1 + dimension + 2 * ("position_angle" in table.colnames)]
    return table[[*places, "net_counts", "net_counts_error", "significance", "parent"]]
