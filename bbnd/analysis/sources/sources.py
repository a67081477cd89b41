"""Sources: the peaks of the blocks, measured."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.analysis.reading.territory import Territory
from bbnd.analysis.sources.photometry import count_sources, fit_profiles
from bbnd.base.types import Floats, Ints, read_only
from bbnd.geometry.coordinates.frame import Frame
from bbnd.geometry.coordinates.sky import angles_of, unit_vectors
from bbnd.results.block_table import axes_of, position_columns, with_units
from bbnd.results.blocks import Blocks, result_html

if TYPE_CHECKING:
    import shapely
    from astropy.table import Table
    from matplotlib.axes import Axes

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
        return tuple(layout.outlines(self.source_of_cell)) if len(self) else ()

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
        return with_units(Table(columns, meta={"notes": list(self.blocks.notes)}), units)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> Any:
        """Draw the blocks with the sources marked. Returns the matplotlib axes."""
        from bbnd.plot.sources import plot_sources

        return plot_sources(self, ax, **options)


def find_sources(blocks: Blocks) -> Sources:
    """Read the sources off a partition, and measure them."""
    territory = Territory(blocks)
    layout = territory.layout
    frame, owner, dimension = territory.space[0], territory.owner, layout.dimension
    profiles = fit_profiles(territory)
    centres = np.reshape([profile.centre for profile in profiles], (-1, dimension))
    errors, spreads = (
        np.reshape([getattr(profile, name) for profile in profiles], (-1, dimension, dimension))
        for name in ("centre_covariance", "spread")
    )
    stretch = _jacobians(frame, centres, np.sqrt(np.einsum("sii->si", spreads)) / 100)
    errors, spreads = (stretch @ covariances @ stretch.transpose(0, 2, 1) for covariances in (errors, spreads))
    at_edge = getattr(layout, "at_edge", np.isin(np.arange(len(owner)), [0, len(owner) - 1]))
    columns = count_sources(territory, profiles) | {
        "area" if dimension == 2 else "volume": np.bincount(owner + 1, territory.sizes, len(profiles) + 1)[1:],
        "significance": np.array([peak.significance for peak in territory.peaks]),
        "parent": territory.parents,
        "at_edge": np.isin(np.arange(len(profiles)), owner[at_edge]),
    }
    return Sources(
        read_only(_over_the_poles(frame.outward(centres), territory)), blocks, owner, errors, spreads, columns
    )


def ellipses(covariances: Floats) -> dict[str, Floats]:
    """Return the one-sigma ellipses on the first two axes. The angle runs from the first axis towards the second."""
    values, vectors = np.linalg.eigh(covariances[:, :2, :2])
    angle = np.degrees(np.arctan2(vectors[:, 1, 1], vectors[:, 0, 1])) % 180
    return {"semi_major": np.sqrt(values[:, 1]), "semi_minor": np.sqrt(np.maximum(values[:, 0], 0)), "angle": angle}


def _over_the_poles(positions: Floats, territory: Territory) -> Floats:
    """On a cylindrical map, move each source near a pole to the mean direction of its events, which may encircle it."""
    projection = getattr(territory.space[0], "projection", None)
    if projection is not None and projection.wide:
        for source in np.flatnonzero(abs(positions[:, 1]) > _POLAR):
            own = territory.owner == source
            mean = territory.blocks.cells.counts[own] @ unit_vectors(*territory.layout.sites[own, :2].T)
            longitude, positions[source, 1] = angles_of(mean)
            positions[source, 0] = (longitude - projection.longitude + 180) % 360 + projection.longitude - 180
    return positions


def _jacobians(frame: Any, centres: Floats, steps: Floats) -> Floats:
    """Return how far a unit step in each working coordinate goes along each of the user's axes, at each centre."""
    if isinstance(frame, Frame) and frame.projection is None and frame.shear is None:
        return np.diag(frame.scales)[None]
    here = frame.outward(centres)
    moved = np.stack([frame.outward(centres + steps * unit) - here for unit in np.eye(centres.shape[1])], axis=2)
    if getattr(frame, "projection", None) is not None:
        moved[:, 0] = ((moved[:, 0] + 180) % 360 - 180) * np.cos(np.radians(here[:, 1:2]))
    return moved / steps[:, None, :]
