"""The tree of peaks and the test of a peak, which sources and clusters share."""
