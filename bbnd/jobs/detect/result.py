"""The result of a search for sources."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from bbnd.analysis.sources.sources import Sources
from bbnd.io.write.regions import write_regions
from bbnd.jobs.detect.catalogue import catalogue
from bbnd.jobs.field.observation import Observation
from bbnd.jobs.field.result_images import ResultImages
from bbnd.jobs.report import Report, blocks_json, counted, rows_json, table_lines
from bbnd.jobs.result import Result

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Catalogue(Result, Sources):
    """Sources that know the observation that they came from."""

    _observation: Observation

    @classmethod
    def of(cls, sources: Sources, observation: Observation) -> "Catalogue":
        """Attach the observation."""
        return cls(**{field.name: getattr(sources, field.name) for field in fields(sources)}, _observation=observation)

    def to_table(self) -> "Table":
        """Return the catalogue, in the file's own coordinates and on the sky."""
        return catalogue(super().to_table(), self, self._observation)

    def report(self) -> Report:
        """Return all that there is to print and write, for bbnd's own layers."""
        from bbnd.plot.field import plot_field

        blocks, table, images = self.blocks, self.to_table(), ResultImages(self, self._observation)
        files: dict[str, Any] = {"sources.reg": lambda path: write_regions(table, path), "blocks.bbnd": blocks.save}
        if images.possible:
            files |= {"labels.fits": images.write_labels, "rate.fits": images.write_rates}

        def summary() -> list[str]:
            data = f"{counted(blocks.counts.sum(), 'event')} in {self._observation.description}"
            found = f"{counted(len(self), 'source')} among {counted(len(blocks), 'block')}, from {data}"
            return [found, *table_lines(_in_brief(table, self.positions.shape[1]))]

        return Report(
            json={**blocks_json(blocks), "n_sources": len(self), "sources": rows_json(dict(table.columns))},
            summary=summary,
            notes=table.meta["notes"],
            tables={"sources": lambda: table, "blocks": blocks.to_table},
            plots={"sources": lambda: plot_field(blocks, self)},
            files=files,
        )


def _in_brief(table: "Table", dimension: int) -> "Table":
    """Keep the columns that fit a terminal."""
    places = table.colnames[: 1 + dimension + 2 * ("position_angle" in table.colnames)]
    return table[[*places, "net_counts", "net_counts_error", "significance", "parent"]]
