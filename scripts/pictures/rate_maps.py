"""Draw docs/pictures/rate_map.png, from the example that opens docs/rate-maps.md."""

from pathlib import Path

import bbnd

ROOT = Path(__file__).resolve().parents[2]

if __name__ == "__main__":
    events = bbnd.read(ROOT / "data" / "field_events.fits")
    panels = bbnd.segment({"x": events["X"], "y": events["Y"]}).rate_map().plot()
    panels[0].figure.savefig(ROOT / "docs" / "pictures" / "rate_map.png", dpi=70, bbox_inches="tight")
