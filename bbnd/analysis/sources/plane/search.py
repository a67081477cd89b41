"""Building the model of a field. A component enters, and stays, only if its Poisson likelihood ratio is significant.

1. Sources of any width are sought from the narrowest scale to the widest, each over a locally curved background.
2. The narrowest of them give the point-spread function, which tells points from extended sources.
3. Fainter points are sought with it, against the smooth background, and all is fitted again.
"""

import math
from dataclasses import replace

import numpy as np

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.components import Judge
from bbnd.analysis.sources.plane.deblending import deblend
from bbnd.analysis.sources.plane.learning import isolated, learn_tail, learn_widths, narrowest_family
from bbnd.analysis.sources.plane.psf import (
    FEWEST_FOR_A_PSF,
    GUESSED_DOUBT,
    GUESSED_RADIUS,
    MOST_SHEAR,
    RESOLVED,
    GivenPsf,
    Psf,
    uniform_psf,
)
from bbnd.analysis.sources.plane.pyramid import level_of
from bbnd.analysis.sources.plane.scan import excesses
from bbnd.analysis.sources.plane.scene import Component, Kind, Scene
from bbnd.base.progress import track
from bbnd.base.types import Floats

#: A scan proposes whatever comes within this many standard deviations of the threshold, as its filter is only roughly
#: the best. Half as many again changes the catalogues of real fields by a few rows.
_MARGIN = 1.0
#: No instrument's half-light radius is more than this share of the width of its field.
_BLURRIEST = 1 / 30
#: Once the point-spread function is known, points get this share of the false alarms.
_POINTS_SHARE = 0.75
#: Each point that is found brings its own allowance of false ones, up to this many. At the default `false_alarm`, no
#: field should then have more than a fifth of a false point. From 4 to 6, real fields change by a few rows.
_MOST_ALLOWANCES = 5


def search(scene: Scene, alarms: float, proposals: Floats, given: GivenPsf | None) -> Judge:
    """Fill a scene with components, of which `alarms` are expected to be false. A proposal is x, y, width, counts."""
    judge = Judge(scene, alarms * _POINTS_SHARE, alarms * (1 if given is None else 1 - _POINTS_SHARE), None)
    seek_any_width(judge, proposals)
    points = narrowest_family(isolated(compact) or compact) if (compact := scene.of_kind("point")) else []
    if len(points) < FEWEST_FOR_A_PSF:  # they may be extended, and are if no point is likely to be so wide
        points = [own for own in points if own.radius < GUESSED_RADIUS * math.exp(RESOLVED * GUESSED_DOUBT)]
    if given is None and not points:
        for own in compact:
            scene.remove(own)
            scene.add(replace(own, kind="extended"))
        scene.smooth(_BLURRIEST * math.sqrt(scene.area) / 4)
        return judge
    radius = given.radius if given else float(np.median([own.radius for own in points]))
    points = [own for own in points if own.radius < 2 * radius]
    judge = Judge(scene, alarms * _POINTS_SHARE, alarms * (1 - _POINTS_SHARE), uniform_psf(scene, radius))
    for margin in track((_MARGIN / 2, _MARGIN), "sources"):  # the most doubtful can wait for a better background
        scene.smooth(radius)
        judge = replace(_sort_by_width(judge, points, given), allowances=_MOST_ALLOWANCES)
        for own in scene.of_kind("extended"):
            if own in scene.components:  # it may have been fitted with a wider one
                deblend(judge, own)
        scene.smooth(radius)
        judge.revise_points()
        seek_points(judge, margin)
        judge = _step_up(judge)
        points = scene.of_kind("point")
    scene.smooth(radius)
    return judge


def seek_any_width(judge: Judge, proposals: Floats) -> None:
    """Add the sources that a ladder of widths finds, and those of the `proposals` that it has missed."""
    scene = judge.scene
    for width in track([2.0**octave for octave in range(level_of(judge.limits.radius) + 1)], "scales"):
        least = math.sqrt(judge.extended_threshold(width)) - _MARGIN
        _add_any_width(judge, excesses(scene.counts, scene.parts, width, least, local=True), width)
        proposed = proposals[np.rint(np.log2(np.maximum(proposals[:, 2], 1))) == math.log2(width)][:, [0, 1, 3]]
        missed = [not any(width / 2 < own.radius < 3 * width for own in scene.near(row[:2], width)) for row in proposed]
        _add_any_width(judge, proposed[missed], width)


def _add_any_width(judge: Judge, candidates: Floats, width: float) -> None:
    for own in judge.sources_among(candidates, width):
        if own.radius < _BLURRIEST * math.sqrt(judge.scene.area) and not _is_elongated(own):
            own.kind = "point"
        judge.scene.add(own)


def _is_elongated(own: Component) -> bool:
    shears = slice(king.SHEAR, king.CROSS_SHEAR + 1)
    return math.hypot(*own.parameters[shears]) > MOST_SHEAR + math.sqrt(sum(own.covariance.diagonal()[shears]))


def seek_points(judge: Judge, margin: float = _MARGIN) -> None:
    """Add the points that stand out from the smooth background, of those that a scan puts within a `margin` of that."""
    scene, widths = judge.scene, judge.point_widths * king.radius_in_widths(judge.known_psf.tail) / king.GAUSSIAN_HALF
    low, high = np.quantile(widths, [0.1, 0.9])
    for width in np.unique(np.geomspace(low, high, 1 + round(math.log2(high / low)))) if high > 1.4 * low else [high]:
        least = math.sqrt(judge.point_threshold) - margin
        found = excesses(scene.counts, [scene.diffuse, scene.points], max(width, 0.5), least, local=False)
        for own in judge.points_among(found):
            scene.add(own)


def _step_up(judge: Judge) -> Judge:
    """Drop the points that fail Benjamini and Hochberg's procedure.

    The k-th may pass with k times the false alarms, and yet a field that has none gains one no more often (Simes 1986).
    """
    points = judge.scene.of_kind("point")
    least = [judge.threshold_among(k + 1) for k in range(_MOST_ALLOWANCES)]
    kept = max((k + 1 for k, own in enumerate(points) if own.ratio > least[min(k, len(least) - 1)]), default=0)
    judge.scene.remove(*points[kept:])
    return replace(judge, allowances=min(max(kept, 1), _MOST_ALLOWANCES))


def _sort_by_width(judge: Judge, points: list[Component], given: GivenPsf | None) -> Judge:
    """Learn the point-spread function from some points, and say of each compact component what it is."""
    scene, psf = judge.scene, judge.known_psf
    tail = (float(given.tail), 0.1) if given and given.tail else learn_tail(scene, points)
    compact = scene.of_kind("point", "hot pixel")
    sized = [judge.with_free_width(own, tail[0]) for own in compact]
    if given:
        psf = uniform_psf(scene, given.radius, *tail)
    elif points:
        psf = psf.with_tail(*tail)
        free_of = dict(zip(compact, sized, strict=True))
        known = {free_of[own] for own in points if own in free_of}
        known = {own for own in known if not psf.sources or abs(psf.excess_width(own)) < RESOLVED / 2}
        alone = isolated(sized)
        psf = learn_widths(psf, alone, [own in known for own in alone])
    for own, free in zip(compact, sized, strict=True):
        if (kind := _kind(psf, free)) != own.kind or kind != "point":
            scene.remove(own)
            scene.add(replace(free, kind=kind))
    return replace(judge, psf=psf)


def _kind(psf: Psf, own: Component) -> Kind:
    if (excess := psf.excess_width(own)) > RESOLVED:
        return "extended"
    in_one_pixel = own.parameters[king.LOG_WIDTH] < math.log(1.5 * king.NARROWEST)
    return "hot pixel" if in_one_pixel and excess < -RESOLVED else "point"
