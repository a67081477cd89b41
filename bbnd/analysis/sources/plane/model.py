"""The fitted model of a field in the plane, and what can be asked of it."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bbnd.analysis.sources.blocks import BlockPeaks
from bbnd.analysis.sources.measured import Measured
from bbnd.analysis.sources.plane import king, photometry
from bbnd.analysis.sources.plane.components import Judge
from bbnd.analysis.sources.plane.groups import Group, group_components, is_peak
from bbnd.analysis.sources.plane.psf import FEWEST_FOR_A_PSF, GivenPsf, Psf, guessed_psf
from bbnd.analysis.sources.plane.raster import Lookup, Raster, raster_of_events, raster_of_image
from bbnd.analysis.sources.plane.rows import measure
from bbnd.analysis.sources.plane.scene import Scene
from bbnd.analysis.sources.plane.search import search
from bbnd.base.notes import Caution
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.pixels import PixelLayout
from bbnd.results.plain import PlainBlocks

FEW_POINTS = Caution(
    "Too few compact sources show the point-spread function, so errors are wider, and a source that is not called "
    "extended may still be. Give the psf if you know it."
)


class Known(NamedTuple):
    """What is known of a field beyond its blocks, in the user's coordinates."""

    exposure: Lookup | None = None
    weight: Lookup | None = None  # what the volumes of events' cells were weighted by
    psf: GivenPsf | None = None


@dataclass(frozen=True, eq=False)
class FieldModel:
    """A scene with its sources. Its methods take and give the user's coordinates, or working ones in `Measured`."""

    judge: Judge
    groups: list[Group]
    layout: Any
    raised: Bools  # the cells whose blocks belong to a peak
    notes: tuple[str, ...]

    @property
    def raster(self) -> Raster:
        """The data that were fitted."""
        return self.judge.scene.raster

    @property
    def psf(self) -> Psf:
        """The point-spread function or, if no source showed it, a guess."""
        return self.judge.psf or guessed_psf(self.judge.scene)

    def pixels_of(self, points: Floats) -> Floats:
        """Convert the user's coordinates to the raster's."""
        return self.raster.places_of(self.layout.frame.inward(points))

    def measured(self) -> Measured:
        """Return the sources' measurements."""
        sites = self.raster.places_of(self.layout.working_sites)
        return measure(self.judge.scene, self.judge.psf, self.groups, sites, self.raised)

    def at(self, points: Floats) -> "FieldModel":
        """Return the model whose sources are points at the given places, in order."""
        scene = self.judge.scene.copy()
        groups = [[own] for own in photometry.force_points(scene, self.psf, self.pixels_of(points))]
        unseen = np.count_nonzero(scene.exposures_of([own for (own,) in groups]) <= 0)
        note = Caution(f"{unseen:,} of the places lie outside the observed field, and have no counts.")
        judge = replace(self.judge, scene=scene, psf=self.psf)
        return replace(self, judge=judge, groups=groups, notes=self.notes + (note,) * bool(unseen))

    def counts_among(self, points: Floats) -> Floats:
        """Return each source's net counts among some of the events, and their errors."""
        raster = self.raster.with_events(self.layout.frame.inward(points))
        radius = self.psf.at(np.array(self.psf.centre)).radius
        return photometry.counts_in(raster, self.judge.scene, self.groups, radius)

    def share_of(self, sources: Ints, points: Floats) -> Floats:
        """Return the chance that an event at each of some points came from any of some sources."""
        scene, light = self.judge.scene, np.zeros(self.raster.counts.shape)
        for box, own in (scene.light_of(self.groups[number]) for number in sources):
            light[box] += own
        pixels = self.raster.pixels_at(self.pixels_of(points))
        return light[pixels] / np.maximum(scene.diffuse.image[pixels] + scene.points.image[pixels], 1e-30)

    def faintest_at(self, points: Floats) -> Floats:
        """Return the net rate of a point that would be found half of the time, or NaN where nothing was observed."""
        judge = replace(self.judge, psf=self.psf)
        places = self.pixels_of(points)
        fluxes = photometry.faintest_fluxes(judge.scene, self.psf, judge.point_threshold)
        return np.where(self.raster.response_at(places) > 0, fluxes[self.raster.pixels_at(places)], np.nan)


def fit_field(blocks: PlainBlocks, peaks: BlockPeaks, false_alarm: float, known: Known) -> FieldModel:
    """Find and fit the sources of a field, starting from the peaks of its blocks."""
    cells, layout = blocks.cells, blocks.layout("sources", 2)
    over_background, owner = bool(blocks.options.get("background")), peaks.of_block[blocks.block_of_cell]
    proposals, given = _proposals(blocks, peaks, owner), known.psf
    if given is not None:
        given = given._replace(radius=given.radius / unit_length(layout))
    if isinstance(layout, PixelLayout):
        raster = raster_of_image(cells, over_background, known.exposure)
    else:
        sharpest = given.radius if given else 2 * proposals[:, 2].min(initial=np.inf)
        raster = raster_of_events(cells, sharpest, over_background, known.exposure, known.weight)
    pixel = math.sqrt(raster.steps.prod())
    proposals[:, :2], proposals[:, 2] = raster.places_of(proposals[:, :2]), proposals[:, 2] / pixel
    given = None if given is None else given._replace(radius=max(given.radius / pixel, king.NARROWEST))
    judge = search(Scene(raster), -math.log1p(-false_alarm), proposals, given)
    notes = raster.notes
    if judge.psf is not None:
        photometry.refit_points(judge.scene, judge.psf)
        if given is None and judge.psf.sources < FEWEST_FOR_A_PSF:
            notes += (FEW_POINTS,)
    groups = [own for own in group_components(judge.scene) if is_peak(judge.scene, own)]
    return FieldModel(judge, groups, layout, owner >= 0, notes)


def unit_length(layout: Any) -> float:
    """Return a unit of working length, in the user's units."""
    if isinstance(layout, PixelLayout):
        return math.sqrt(np.prod([np.diff(edges).mean() for edges in layout.frame.edges]))
    return math.sqrt(layout.frame.unit_volume)


def _proposals(blocks: PlainBlocks, peaks: BlockPeaks, owner: Any) -> Floats:
    """Return the working place, width and excess counts of each peak of the blocks."""
    cells, layout = blocks.cells, blocks.layout("sources")
    own = np.flatnonzero(owner >= 0)
    sites, peak = layout.working_sites[own], owner[own]
    weights = np.maximum(cells.counts[own] - (peaks.base_counts / peaks.base_volumes)[peak] * cells.volumes[own], 1e-9)
    excess = np.bincount(peak, weights, len(peaks.parents))
    centres = np.column_stack([np.bincount(peak, weights * column, len(excess)) / excess for column in sites.T])
    squares = sum((column - middle[peak]) ** 2 for column, middle in zip(sites.T, centres.T, strict=True))
    return np.column_stack([centres, np.sqrt(np.bincount(peak, weights * squares, len(excess)) / excess / 2), excess])
