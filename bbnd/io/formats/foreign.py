"""Formats that bbnd does not read, each with what to do instead."""

import re

_TABLE = "export its table as CSV, FITS or Parquet"
_IMAGE = "save its counts as a FITS image or a NumPy array"
_ARRAYS = "save its events as CSV or Parquet, or its counts as a NumPy array"

#: How each begins, what it is, and the advice.
_SIGNATURES = (
    (rb"FCS\d\.\d", "flow cytometry data (FCS)", "export its events as CSV"),
    (rb"CDF[\x01\x02\x05]", "netCDF", _ARRAYS),
    (rb"\x89HDF", "HDF5 or netCDF-4", _ARRAYS),
    (rb"\x0e\x03\x13\x01", "HDF4", _ARRAYS),
    (rb"\xcd\xf3\x00\x01|\xcd\xf2\x60\x02", "NASA's CDF", _ARRAYS),
    (rb"#ASDF ", "ASDF", _ARRAYS),
    (rb"GRIB[\x00-\x1f]", "GRIB", _ARRAYS),
    (rb"MATLAB \d", "a MATLAB file", _ARRAYS),
    (rb"root\x00", "a ROOT file", _TABLE),
    (rb"ARROW1|FEA1", "Feather or Arrow", _TABLE),
    (rb"SQLite format", "an SQLite database", _TABLE),
    (rb"\x80[\x02-\x05]", "a Python pickle", _TABLE),
    (rb"RD[XA][23]\n|X\n\x00\x00\x00", "R's data", _TABLE),
    (rb"<stata_dta>|\$FL[23]@", "a Stata or SPSS file", _TABLE),
    (rb"LASF[\x00-\x1f]", "a point cloud (LAS)", _TABLE),
    (rb"\x00\x00\x27\x0a", "a shapefile", _TABLE),
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook", "save it as XLSX or CSV"),
    (rb"\x1f\x9d", "packed with compress", "unpack it"),
    (rb"\x28\xb5\x2f\xfd", "packed with zstd", "unpack it"),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\x00 ]", "an archive (tar, 7z or RAR)", "unpack it"),
    (rb"\x89PNG", "a PNG picture", _IMAGE),
    (rb"\xff\xd8\xff", "a JPEG picture", _IMAGE),
    (rb"II[*+]\x00|MM\x00[*+]", "a TIFF picture", _IMAGE),
    (rb"%PDF", "a PDF", _TABLE),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)", "a web page", "download the data themselves, as CSV or FITS"),
)


def refuse_foreign(head: bytes) -> None:
    """Refuse a file that begins as one of these does."""
    for signature, kind, advice in _SIGNATURES:
        if re.match(signature, head, re.S):
            raise ValueError(f"the file is {kind}, which bbnd does not read; {advice}")
