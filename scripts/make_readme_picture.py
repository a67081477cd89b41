"""Draw docs/picture.png: the simulated field of ``bbnd demo`` beside its blocks, with the sources marked."""

from pathlib import Path

from astropy import units

import bbnd
from bbnd.plot.field import plot_field
from bbnd.simulate.fields import WINDOW, simulate_field

if __name__ == "__main__":
    x, y = simulate_field(seed=1).T * units.pix
    blocks = bbnd.segment({"x": x, "y": y}, window=WINDOW)
    plot_field(blocks, blocks.sources()).savefig(Path(__file__).resolve().parents[1] / "docs" / "picture.png", dpi=120)
