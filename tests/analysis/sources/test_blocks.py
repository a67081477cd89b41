"""The peaks of a row of bins, each of which is a block, with the answers written out."""

import numpy as np
import pytest

import bbnd
from bbnd.analysis.sources.blocks import find_peaks


def peaks_of(*steps):
    """Each step is a width and a rate. The field, at a rate of 10, lies on both sides."""
    widths, rates = np.array([(5000, 10), *steps, (5000, 10)]).T
    blocks = bbnd.segment_counts(widths * rates, edges=np.r_[0, np.cumsum(widths)], penalty=-1e4)
    assert len(blocks) == len(widths)
    peaks = find_peaks(blocks.plain, 0.05)
    return list(peaks.of_block[1:-1]), list(peaks.parents), peaks


def test_a_staircase_is_one_peak():
    assert peaks_of((20, 30), (10, 100), (5, 400), (10, 90), (20, 25))[:2] == ([0, 0, 0, 0, 0], [-1])


def test_a_deep_saddle_parts_two_peaks_and_goes_to_the_higher():
    assert peaks_of((10, 200), (10, 40), (10, 400))[:2] == ([1, 0, 0], [-1, -1])


def test_a_dip_within_the_noise_parts_nothing():
    assert peaks_of((10, 200), (10, 190), (10, 400))[:2] == ([0, 0, 0], [-1])


def test_a_narrow_peak_on_a_wide_one_has_it_as_parent():
    assert peaks_of((200, 50), (2, 300), (100, 52), (100, 400), (200, 50))[:2] == ([0, 1, 0, 0, 0], [-1, 0])


def test_neither_a_hole_nor_a_wide_plateau_is_a_peak():
    assert peaks_of((100, 1))[:2] == ([-1], [])
    assert peaks_of((6000, 20))[:2] == ([-1], [])


def test_the_significance_is_li_and_mas():
    on, off, share = 300, 100_000, 10 / 10_000
    ratio = on * np.log((1 + share) / share * on / (on + off)) + off * np.log((1 + share) * off / (on + off))
    assert peaks_of((10, 30))[2].significance == pytest.approx([np.sqrt(2 * ratio)])
