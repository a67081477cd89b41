"""Notes say what was assumed or left out. Most are routine."""


class Caution(str):
    """A note that calls for action. Summaries show these, and leave the routine ones to the JSON and the result."""
