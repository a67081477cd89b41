"""Draw docs/pictures/light_curve.png: what ``bbnd lightcurve`` makes of the sample burst."""

from pathlib import Path

import bbnd

ROOT = Path(__file__).resolve().parents[2]

if __name__ == "__main__":
    bbnd.lightcurve(ROOT / "data" / "burst.csv").plot().savefig(ROOT / "docs" / "pictures" / "light_curve.png", dpi=90)
