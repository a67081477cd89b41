"""Segment a simulated X-ray field, print its blocks, and draw the events beside them."""

from argparse import ArgumentParser, Namespace

from bbnd.jobs.report import Report, blocks_json, counted, table_lines

SUMMARY = "segment a simulated field, and draw it"
READS_FILES = False


def add_options(parser: ArgumentParser) -> None:
    """Declare nothing: the shared options are enough."""


def run(path: None, options: Namespace) -> Report:
    """Simulate the field, and segment it."""
    from bbnd.api.segmentation import segment
    from bbnd.base.arrays import Points
    from bbnd.base.axes import Axis
    from bbnd.plot.field import plot_field
    from bbnd.simulate.fields import WINDOW, simulate_field

    events = Points(simulate_field(seed=1), axes=(Axis("x", "pix"), Axis("y", "pix")))
    blocks = segment(events, window=WINDOW, false_alarm=options.false_alarm)

    def summary() -> list[str]:
        return [
            f"{counted(len(blocks), 'block')} from {counted(len(events.values), 'simulated event')}",
            *table_lines(blocks.to_table()),
            "For your own data: bbnd segment, detect, cluster or lightcurve FILE",
        ]

    return Report(
        json=blocks_json(blocks),
        summary=summary,
        notes=blocks.notes,
        tables={"blocks": blocks.to_table},
        plots={"blocks": lambda: plot_field(blocks)},
    )
