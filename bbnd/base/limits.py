"""The largest inputs that bbnd accepts. Anything larger is refused before memory is allocated for it."""

MAX_EVENTS = 200_000_000  # cells are numbered with 32 bits, and this many take about 100 GB to segment
MAX_PIXELS = 2**30  # 32,768 pixels square, or 1,024 cubed
MAX_DIMENSIONS = 10
MAX_CLUSTERED_COLUMNS = 128  # clustering needs no cells; its false-alarm rate is measured this far
MAX_UNPACKED_BYTES = 64 * 2**30
