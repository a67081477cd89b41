"""Find the sources in an event list, an image or a cube, and write a catalogue, regions, images and a picture.

An event list is searched in its sky coordinates. Add its time, as in --columns X,Y,TIME, to find transients.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bbnd.cli import options as shared
from bbnd.cli.report import Report, blocks_json, counted, rows_json, table_lines
from bbnd.cli.space import add_space_options, refuse_event_options, space_of

if TYPE_CHECKING:
    from astropy.table import Table

    from bbnd.io.observation import Observation

SUMMARY = "find the sources in an event list or an image"

_EVENT_OPTIONS = ("columns", "energy", "time", "window", "sky", "scales")


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    add = parser.add_argument
    add("--exposure", type=Path, metavar="FILE", help="an exposure map, for vignetting and chip gaps")
    add("--background", type=Path, metavar="FILE", help="a map of the background counts expected in each pixel")
    shared.add_selection_options(parser)
    add_space_options(parser, default_scales="1 for x and y, and a share of its range for any other", periodic=False)


def run(path: str, options: Namespace) -> Report:
    """Work on one file."""
    from bbnd.coalescence import coalesce
    from bbnd.io.catalogue import catalogue, write_regions
    from bbnd.io.result_images import ResultImages
    from bbnd.plot.field import plot_field

    observation = _observe(path, options)
    blocks = coalesce(observation.cells, false_alarm=options.false_alarm)
    blocks = replace(blocks, options={**blocks.options, "background": options.background is not None})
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
    from bbnd.io.images import Image
    from bbnd.io.observation import observe_events, observe_image, position_names
    from bbnd.io.sky_maps import read_map
    from bbnd.io.table import Table

    data = shared.read_input(path, options)
    maps = [getattr(options, role) and read_map(getattr(options, role), role) for role in ("exposure", "background")]
    if isinstance(data, Image):
        refuse_event_options(options, _EVENT_OPTIONS)
        return observe_image(data, *maps)
    if not isinstance(data, Table):
        raise ValueError("the file must hold events or an image, and it holds sequences; use bbnd segment")
    notes: list[str] = []
    table = data.select(energy=options.energy, time=options.time)
    names = position_names(table, options.columns, notes)
    observation = observe_events(table, names, *maps, **space_of(table, names, options, notes))
    return replace(observation, notes=[*notes, *observation.notes])


def _in_brief(table: "Table", dimension: int) -> "Table":
    """Keep the columns that fit a terminal."""
    places = table.colnames[: 1 + dimension + 2 * ("position_angle" in table.colnames)]
    return table[[*places, "net_counts", "net_counts_error", "significance", "parent"]]
