"""Reading FITS."""
