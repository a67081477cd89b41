"""Make data/donoho_blocks.csv: event times from Donoho and Johnstone's Blocks function plus 3.5."""

from pathlib import Path

import numpy as np

from bbnd.simulate.series import donoho_blocks

if __name__ == "__main__":
    sample = Path(__file__).resolve().parents[1] / "data" / "donoho_blocks.csv"
    np.savetxt(sample, donoho_blocks(10_000, seed=1999), "%.8f", header="time", comments="")
