"""The result of a search for sources."""

import re
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from bbnd.analysis.sources.sources import Sources
from bbnd.base.types import Floats
from bbnd.io.write.regions import write_regions
from bbnd.jobs.detect.catalogue import catalogue, rate_scale
from bbnd.jobs.detect.places import read_places
from bbnd.jobs.field.maps import pixel_area
from bbnd.jobs.field.observation import Observation
from bbnd.jobs.field.result_images import ResultImages
from bbnd.jobs.field.smooth import with_rate_map
from bbnd.jobs.report import Report, blocks_json, counted, rows_json, table_lines
from bbnd.jobs.result import Result

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Catalogue(Result, Sources):
    """Sources that know the observation that they came from."""

    _observation: Observation
    _further: dict[str, Any]
    _smooth: bool

    @classmethod
    def of(
        cls, sources: Sources, observation: Observation, further: dict[str, Any], smooth: bool = False
    ) -> "Catalogue":
        """Attach the observation, further columns, and whether the rate map is among the files."""
        return cls(
            **{field.name: getattr(sources, field.name) for field in fields(sources)},
            _observation=observation,
            _further=further,
            _smooth=smooth,
        )

    def to_table(self) -> "Table":
        """Return the catalogue, in the file's own coordinates and on the sky."""
        table = catalogue(super().to_table(), self, self._observation)
        table.add_columns(list(self._further.values()), names=list(self._further), rename_duplicate=True)
        return table

    def plot(self, ax: "Axes | None" = None, **options: Any) -> Any:
        """Draw the blocks with the sources marked, on sky axes if there is a WCS. Returns the matplotlib axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.
        **options
            As for `Blocks.plot`. ``numbers=False`` leaves the sources unnumbered.
        """
        from bbnd.plot.field import sky_axes

        return super().plot(sky_axes(self._wcs) if ax is None and self._wcs and not options else ax, **options)

    def sensitivity(self, points: Any) -> Floats:
        """Return the ``net_rate`` of a point that would be found half of the time.

        With neither an exposure map nor a live time, that is its net counts. It is NaN where nothing was observed.

        Parameters
        ----------
        points : array_like, table or SkyCoord
            The places, as for ``at``.
        """
        if self.model is None:
            raise ValueError("sensitivity needs a field in the plane, searched on one machine")
        places = read_places(points, self._observation, "points").points
        return self.model.faintest_at(places) * (rate_scale(self._observation) or [1])[0]

    @property
    def _wcs(self) -> Any:
        return getattr(self._observation.sky, "wcs", None) if self.positions.shape[1] == 2 else None

    def report(self) -> Report:
        """Return all that there is to print and write, for bbnd's own layers."""
        blocks, table = self.blocks, self.to_table()

        def summary() -> list[str]:
            data = f"{counted(blocks.counts.sum(), 'event')} in {self._observation.description}"
            found = f"{counted(len(self), 'source')} among {counted(len(blocks), 'block')}"
            if limits := self.model is not None and any(group[0].forced for group in self.model.groups):
                found = f"{counted(len(self), 'place')} measured, with 99% upper limits"
            brief = _in_brief(table, self.positions.shape[1], limits=limits)
            return [f"{found}, from {data}", *table_lines(brief), *self._psf_lines()]

        report = Report(
            json={
                **blocks_json(blocks),
                "n_sources": len(self),
                "psf": self.psf,
                "sources": rows_json(dict(table.columns)),
            },
            summary=summary,
            notes=table.meta["notes"],
            tables={"sources": lambda: table, "blocks": blocks.to_table},
            plots={"sources": self._picture},
            files=self._files(table),
        )
        return with_rate_map(report, blocks, self._observation) if self._smooth else report

    def _picture(self) -> Any:
        from bbnd.plot.field import plot_field

        return plot_field(self.blocks, self, self._wcs)

    def _files(self, table: "Table") -> dict[str, Any]:
        images = ResultImages(self._observation)
        files: dict[str, Any] = {
            "sources.reg": lambda path: write_regions(table, images.to_pixels, path),
            "blocks.bbnd": self.blocks.save,
        }
        if images.possible:
            files["labels.fits"] = lambda path: images.write_labels(self, path)
            files["rate.fits"] = lambda path: images.write_rates(self.blocks, path)
        if self.model is not None:
            files["sensitivity.fits"] = lambda path: images.write_map(self.sensitivity, path)
        return files

    def _psf_lines(self) -> list[str]:
        if (psf := self.psf) is None:
            return []
        sky = self._observation.sky
        scale, unit = (3600 * pixel_area(sky) ** 0.5, " arcsec") if sky else (1, "")
        low, high = (f"{psf[name] * scale:.3g}" for name in ("smallest", "largest"))
        radius = f"{low}{unit}" if low == high else f"{low} to {high}{unit}"
        learned = f", as learned from {counted(int(psf['sources']), 'source')}" * bool(psf["sources"])
        return [f"A point has a half-energy radius of {radius}{learned}."]


def _in_brief(table: "Table", dimension: int, *, limits: bool) -> "Table":
    """Keep the columns that fit a terminal. Places on the sky make room for what the user asked for."""
    asked = [name for name in table.colnames if name == "name" or re.fullmatch(r"hardness\d+", name)]
    places = table.colnames[1 : 1 + dimension + 2 * ("position_angle" in table.colnames)]
    places = places[2:] if (asked or limits) and "position_angle" in table.colnames else places
    counts = ["net_counts", "net_counts_error", "net_counts_limit" if limits else "extended", "significance"]
    return table[[name for name in ("source", *places, *counts, *asked, "flags") if name in table.colnames]]
