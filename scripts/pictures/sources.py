"""Draw docs/pictures/sources.png: what ``bbnd detect`` makes of the sample field."""

from pathlib import Path

import bbnd

ROOT = Path(__file__).resolve().parents[2]

if __name__ == "__main__":
    found = bbnd.detect(ROOT / "data" / "field_events.fits", exposure=ROOT / "data" / "field_exposure.fits.gz")
    found.report().plots["sources"]().savefig(ROOT / "docs" / "pictures" / "sources.png", dpi=100)
