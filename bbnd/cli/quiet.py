"""Keeping other libraries' warnings off the terminal. What matters to the user is in a result's notes."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_warnings() -> Iterator[None]:
    """Hide warnings, both raised and logged, unless ``-W`` or ``PYTHONWARNINGS`` asks for them."""
    if sys.warnoptions:
        yield
        return
    before = logging.root.manager.disable
    logging.disable(max(before, logging.WARNING))
    try:
        with warnings.catch_warnings(record=True):  # some libraries add filters of their own when they are imported
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)
