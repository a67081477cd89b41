"""One dimension: good times, clocks, and the cells of events, bins, measurements and letters."""
