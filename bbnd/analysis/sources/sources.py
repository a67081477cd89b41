"""Sources: the peaks of the blocks, measured."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from bbnd.analysis.sources.apertures import dip_test, measure_in_apertures, sizes_of
from bbnd.analysis.sources.blocks import find_peaks
from bbnd.analysis.sources.measured import Measured
from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.model import FieldModel, Known, fit_field, unit_length
from bbnd.api.coalescence import coalesce
from bbnd.base.types import Floats, Ints, read_only
from bbnd.geometry.coordinates.frame import Frame
from bbnd.geometry.coordinates.sky import angles_of, unit_vectors
from bbnd.geometry.moments import frame_of
from bbnd.results.block_table import axes_of, position_columns, with_units
from bbnd.results.blocks import Blocks, result_html

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes

FALSE_ALARM = 0.05  # where the blocks were found with a penalty
_POLAR = 80.0  # degrees of latitude


@dataclass(frozen=True, eq=False, repr=False)
class Sources:
    """The sources among some blocks, from the most significant, as `Blocks.sources` returns them.

    ``len`` counts them, and `to_table` has every measurement.

    Attributes
    ----------
    positions : ndarray
        Shape (sources, D), in the coordinates of the data, as plain numbers. `to_table` has their units and dates.
    """

    positions: Floats
    blocks: Blocks
    source_of_cell: Ints
    position_covariances: Floats  # these two are along the user's axes; on the sky, in true degrees
    spreads: Floats
    _columns: dict[str, Any]
    model: FieldModel | None  # in the plane; for bbnd's own layers

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"<Sources: {len(self):,} source{'s' * (len(self) != 1)} among {len(self.blocks):,} blocks>"

    def _repr_html_(self) -> str:
        return result_html(repr(self), self.to_table())

    @cached_property
    def labels(self) -> Ints:
        """The source whose outline holds each input row or pixel, or -1."""
        return read_only(np.append(self.source_of_cell, np.int32(-1))[self.blocks.cells.cell_of_event])

    @cached_property
    def outlines(self) -> "tuple[shapely.Geometry, ...]":
        """In 2D, each source's blocks as a shapely geometry."""
        layout = self.blocks.plain.layout("outlines", 2)
        shapes = layout.outlines(self.source_of_cell) if self.source_of_cell.max() >= 0 else []
        return (*shapes, *[shapely.Polygon()] * (len(self) - len(shapes)))

    @property
    def psf(self) -> dict[str, float] | None:
        """In 2D, the point-spread function, or None if no source shows it.

        It is a King profile, ``(1 + (r / core)^2)^-slope``. The keys are its median half-light ``radius`` over the
        field, its ``smallest`` and ``largest``, the ``slope``, and the number of ``sources`` that it was learned from.
        """
        if self.model is None or (psf := self.model.judge.psf) is None:
            return None
        pixel = np.sqrt(self.model.raster.steps.prod()) * unit_length(self.model.layout)
        radii = np.quantile(self.model.judge.point_widths, [0.5, 0, 1]) * king.radius_in_widths(psf.tail) * pixel
        sizes = dict(zip(("radius", "smallest", "largest"), radii.tolist(), strict=True))
        return sizes | {"slope": 1 + 1 / psf.tail, "sources": psf.sources}

    def to_table(self) -> "Table":
        """Return an astropy table with a row for each source. The manual's page on sources explains the columns."""
        from astropy.table import Table

        columns: dict[str, Any] = {"source": np.arange(len(self))}
        places = position_columns(self.blocks, self.positions, taken={*columns, *self._columns, "angle"})
        columns |= places
        units = dict.fromkeys([name for name in self._columns if "counts" in name], "count")
        axes = axes_of(self.blocks)
        for index, (name, axis) in enumerate(zip(places, axes, strict=True)):
            lengths = {f"{name}_error": self.position_covariances}
            if len(axes) == 1 or index > 1:
                lengths[f"{name}_width"] = self.spreads
            columns |= {key: np.sqrt(covariances[:, index, index]) for key, covariances in lengths.items()}
            units |= dict.fromkeys(lengths, axis.unit)
        columns |= self._columns
        if len(axes) > 1:
            columns |= ellipses(self.spreads)
            units |= {"semi_major": axes[0].unit, "semi_minor": axes[0].unit, "angle": "deg"}
            units |= {name: axes[0].unit for name in columns if name.startswith("extent")}
        notes = [*self.blocks.notes, *(self.model.notes if self.model else ())]
        return with_units(Table(columns, meta={"notes": notes}), units)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> Any:
        """Draw the blocks with the sources marked. Returns the matplotlib axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.
        **options
            As for `Blocks.plot`. ``numbers=False`` leaves the sources unnumbered.
        """
        from bbnd.plot.sources import plot_sources

        return plot_sources(self, ax, **options)


def find_sources(
    blocks: Blocks, known: Known | None = None, at: Floats | None = None, *, in_apertures: bool = False
) -> Sources:
    """Find and measure the sources among some blocks. In the plane, places to measure `at` may stand for them.

    A plane that was cut out of a periodic field is measured `in_apertures`, as that field would be.
    """
    if blocks.plain.measured:
        raise ValueError("sources are peaks of counted events, and these blocks are of measurements")
    layout, known = blocks.plain.layout("sources"), known or Known()
    false_alarm, plain = blocks.options.get("false_alarm") or FALSE_ALARM, blocks.plain
    if not blocks.options.get("false_alarm"):  # with a penalty of the user's own, blocks may be chance clumps
        plain = replace(coalesce(blocks.cells, false_alarm=false_alarm).plain, options=blocks.options)
    if in_apertures or not is_plane(layout):
        peaks = find_peaks(plain, false_alarm, dip_test(plain, false_alarm))
        return _assemble(blocks, measure_in_apertures(plain, peaks, known.exposure), None)
    model = fit_field(plain, find_peaks(plain, false_alarm), false_alarm, known)
    model = model if at is None else model.at(at)
    return _assemble(blocks, model.measured(), model)


def is_plane(layout: Any) -> bool:
    """Whether cells lie on a plane with no seam, where sources can be fitted as images."""
    return layout.dimension == 2 and not layout.frame.periods.any()


def _assemble(blocks: Blocks, measured: Measured, model: FieldModel | None) -> Sources:
    """Carry measurements to the user's coordinates, and add what each source's outline holds."""
    cells, layout, owner = blocks.cells, blocks.plain.layout("sources"), measured.source_of_cell
    frame, centres, columns = frame_of(layout), measured.centres, measured.columns
    stretch = jacobians(frame, centres, np.sqrt(np.einsum("sii->si", measured.spreads)) / 100)
    errors, spreads = (
        stretch @ own @ stretch.transpose(0, 2, 1) for own in (measured.centre_covariances, measured.spreads)
    )

    def total(values: Any) -> Floats:
        return np.bincount(owner + 1, values, len(centres) + 1)[1:]

    counts, background = total(cells.counts), columns["background_rate"] * total(cells.volumes)
    at_edge = total(getattr(layout, "at_edge", np.isin(np.arange(len(owner)), [0, len(owner) - 1]))) > 0
    outline = {
        "counts": counts.astype(np.int64),
        "background_counts": background,
        "wing_counts": columns["net_counts"] - counts + background,
    }
    columns = outline | columns | {"area" if layout.dimension == 2 else "volume": total(sizes_of(layout))}
    columns["at_edge"] = at_edge
    columns.setdefault("flags", np.where(at_edge, "edge", ""))
    columns |= {name: columns[name] * unit_length(layout) for name in columns if name.startswith("extent")}
    positions = _over_the_poles(frame.outward(centres), blocks, owner)
    return Sources(read_only(positions), blocks, owner, errors, spreads, columns, model)


def ellipses(covariances: Floats) -> dict[str, Floats]:
    """Return the one-sigma ellipses on the first two axes. The angle runs from the first axis towards the second."""
    values, vectors = np.linalg.eigh(covariances[:, :2, :2])
    angle = np.degrees(np.arctan2(vectors[:, 1, 1], vectors[:, 0, 1])) % 180
    return {"semi_major": np.sqrt(values[:, 1]), "semi_minor": np.sqrt(np.maximum(values[:, 0], 0)), "angle": angle}


def _over_the_poles(positions: Floats, blocks: Blocks, owner: Ints) -> Floats:
    """On a cylindrical map, move each source near a pole to the mean direction of its events, which may encircle it."""
    layout = blocks.plain.layout("sources")
    projection = getattr(getattr(layout, "frame", None), "projection", None)
    if projection is not None and projection.wide:
        for source in np.flatnonzero(abs(positions[:, 1]) > _POLAR):
            own = owner == source
            mean = blocks.cells.counts[own] @ unit_vectors(*layout.sites[own, :2].T)
            longitude, positions[source, 1] = angles_of(mean)
            positions[source, 0] = (longitude - projection.longitude + 180) % 360 + projection.longitude - 180
    return positions


def jacobians(frame: Any, centres: Floats, steps: Floats) -> Floats:
    """Return how far a unit step in each working coordinate goes along each of the user's axes, at each centre."""
    if isinstance(frame, Frame) and frame.projection is None and frame.shear is None:
        return np.diag(frame.scales)[None]
    here = frame.outward(centres)
    moved = np.stack([frame.outward(centres + steps * unit) - here for unit in np.eye(centres.shape[1])], axis=2)
    if getattr(frame, "projection", None) is not None:
        moved[:, 0] = ((moved[:, 0] + 180) % 360 - 180) * np.cos(np.radians(here[:, 1:2]))
    return moved / steps[:, None, :]
