"""The formats that are neither FITS nor delimited text."""
