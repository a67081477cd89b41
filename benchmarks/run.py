"""Run bbnd beside its peers, print the tables of docs/figures.md, and draw docs/scaling.png.

It needs ``pip install -e ".[benchmarks]"`` and an idle machine, and takes about an hour on two cores.
"""

import argparse
from pathlib import Path
from pkgutil import resolve_name

PARTS = {
    "speed": "speed:speed",
    "commands": "speed:commands",
    "false-alarms": "false_alarms:false_alarms",
    "maps": "maps:prediction",
    "bands": "maps:bands",
    "wide": "maps:wide",
    "map-cost": "maps:cost",
    "wrong-noise": "light_curves:wrong_noise",
    "durations": "light_curves:durations",
    "curve-cost": "light_curves:scaling",
    "depth": "sources:depth",
    "photometry": "sources:photometry",
    "false-sources": "sources:false_sources",
    "catalogue-cost": "sources:cost",
    "surveys": "surveys:surveys",
    "battery": "clusters:battery",
    "clusters": "clusters:simulated",
    "false-clusters": "clusters:false_alarms",
    "probabilities": "clusters:probabilities",
    "cluster-cost": "clusters:cost",
}


def main() -> None:
    """Run the parts that were asked for, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--detect", type=Path, nargs="+", default=[], metavar="FILE", help="time bbnd detect on these")
    parser.add_argument("--picture", type=Path, default=Path(__file__).resolve().parents[1] / "docs" / "scaling.png")
    options = parser.parse_args()
    arguments = {"speed": [options.picture], "commands": [options.detect]}
    # A child's peak memory starts from its parent's, so the parts that measure it must come first.
    for part in sorted(options.only, key=list(PARTS).index):
        print(f"\n## {part}\n")
        for line in resolve_name(PARTS[part])(*arguments.get(part, [])):
            print(line, flush=True)


if __name__ == "__main__":
    main()
