"""The job of reading a light curve."""
