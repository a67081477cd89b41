"""What the result of every job can do: print itself, and write its command's files."""

from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

from bbnd.base.progress import waiting
from bbnd.io.write.atomic import publish, staging_folder
from bbnd.jobs.report import Report

_PLOT_DPI = 150
#: This takes half the time of the default, for a tenth more bytes.
_PLOT_COMPRESSION = 3


class Result:
    """The result of a job. Printing it gives its command's summary."""

    def report(self) -> Report:
        """Return all that there is to print and write, for bbnd's own layers."""
        raise NotImplementedError

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and what was left out."""
        return tuple(dict.fromkeys(self.report().notes))

    def __str__(self) -> str:
        return "\n".join(self.report().lines())

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with ``--json``."""
        return self.report().as_json()

    def write(self, folder: str | PathLike[str], *, format: str = "ecsv", overwrite: bool = False) -> list[Path]:
        """Write the command's files, and return their paths. None appears until all have been written.

        Parameters
        ----------
        folder : str or path
            It is made if need be.
        format : {"ecsv", "csv", "fits"}
            The format of the tables.
        overwrite : bool
            Whether to replace files of the same names. Otherwise one raises FileExistsError.
        """
        if format not in ("ecsv", "csv", "fits"):
            raise ValueError(f"format must be 'ecsv', 'csv' or 'fits', got {format!r}")
        (folder := Path(folder)).mkdir(parents=True, exist_ok=True)
        with staging_folder(folder) as staging:
            paths = [folder / name for name in write_report(self.report(), staging, format)]
            if not overwrite and (taken := next(filter(Path.exists, paths), None)):
                raise FileExistsError(f"{taken} exists already; name another folder, or give overwrite=True")
            for path in paths:
                publish(staging / path.name, path, overwrite=overwrite)
        return paths


@waiting("writing")
def write_report(report: Report, folder: Path, table_format: str) -> list[str]:
    """Write all of a report's files into a staging folder, and return their names."""
    from bbnd.io.write.tables import write_table

    for name, table in report.tables.items():
        write_table(table(), folder / f"{name}.{table_format}")
    for name, draw in report.plots.items():
        _write_plot(draw(), folder / f"{name}.png")
    for name, write in report.files.items():
        write(folder / name)
    return sorted(path.name for path in folder.iterdir())


def _write_plot(drawn: Any, path: Path) -> None:
    import numpy as np
    from matplotlib import pyplot

    figure = drawn if hasattr(drawn, "savefig") else next(ax for ax in np.ravel(drawn) if ax is not None).figure
    try:
        figure.savefig(path, dpi=_PLOT_DPI, pil_kwargs={"compress_level": _PLOT_COMPRESSION})
    finally:
        pyplot.close(figure)
