"""Notes say what was assumed or left out. Most are routine."""

import sys

import yaml


class Caution(str):
    """A note that calls for action. Summaries show these, and leave the routine ones to the JSON and the result."""


# Notes travel in tables' meta, which astropy writes as YAML, and YAML refuses a kind of text that it was not told of.
# astropy's dumper copies what the safe one knows when it is imported, which may have happened already.
for _dumper in (yaml.SafeDumper, getattr(sys.modules.get("astropy.io.misc.yaml"), "AstropyDumper", yaml.Dumper)):
    _dumper.add_representer(Caution, lambda dumper, note: dumper.represent_str(str(note)))
