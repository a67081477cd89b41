"""Building the model of a field. A component enters, and stays, only if its Poisson likelihood ratio is significant.

1. Sources of any width are sought from the narrowest scale to the widest, each over a locally curved background.
2. The narrowest of them give the point-spread function, which tells points from extended sources.
3. Fainter points are sought with it, against the smooth background, and all is fitted again.
"""

import math
from dataclasses import replace

import numpy as np

from bbnd.analysis.sources.blocks import WIDEST
from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.components import Judge
from bbnd.analysis.sources.plane.psf import GivenPsf, Psf, learn_tail, learn_widths, narrowest_family, uniform_psf
from bbnd.analysis.sources.plane.scan import excesses
from bbnd.analysis.sources.plane.scene import Component, Scene
from bbnd.base.progress import track
from bbnd.base.types import Floats

#: A scan proposes whatever comes within this many standard deviations of the threshold, as its filter is only roughly
#: the best. Half as many again finds no more.
_MARGIN = 1.3
#: No instrument's half-light radius is more than this share of the width of its field.
_BLURRIEST = 1 / 30
#: Once the point-spread function is known, points get this share of the false alarms.
_POINTS_SHARE = 0.75
#: A source is extended, or a hot pixel, if its width differs from a point's by this many standard deviations.
_RESOLVED = 3
#: Nor is any point more than twice as long as it is wide.
_MOST_SHEAR = 0.75
_ROUNDS = 2


def search(scene: Scene, alarms: float, proposals: Floats, given: GivenPsf | None) -> Judge:
    """Fill a scene with components, of which `alarms` are expected to be false. A proposal is x, y, width, counts."""
    judge = Judge(scene, alarms * _POINTS_SHARE, alarms * (1 if given is None else 1 - _POINTS_SHARE), None)
    seek_any_width(judge, proposals)
    points = narrowest_family(compact) if (compact := scene.of_kind("point")) else []
    if given is None and not points:
        scene.smooth(_BLURRIEST * math.sqrt(scene.area) / 4)
        return judge
    radius = given.radius if given else float(np.median([own.radius for own in points]))
    points = [own for own in points if own.radius < 2 * radius]
    judge = Judge(scene, alarms * _POINTS_SHARE, alarms * (1 - _POINTS_SHARE), uniform_psf(scene, radius))
    for _ in track(range(_ROUNDS), "sources"):
        scene.smooth(radius)
        judge = _sort_by_width(judge, points, given)
        for own in scene.of_kind("extended"):
            judge.revise_extended(own)
        scene.smooth(radius)
        for own in scene.of_kind("point", "hot pixel"):
            judge.revise_point(own)
        seek_points(judge)
        points = scene.of_kind("point")
    scene.smooth(radius)
    return judge


def seek_any_width(judge: Judge, proposals: Floats) -> None:
    """Add the sources that a ladder of widths finds, and those of the `proposals` that it has missed."""
    scene, widest = judge.scene, math.sqrt(WIDEST * judge.scene.area / math.pi)
    for width in track(2.0 ** np.arange(math.floor(math.log2(max(widest, 1))) + 1), "scales"):
        least = math.sqrt(judge.extended_threshold(width)) - _MARGIN
        expected = scene.background + scene.points + scene.extended
        found = excesses(scene.raster.counts, expected, width, least, local=True)
        proposed = proposals[np.rint(np.log2(np.maximum(proposals[:, 2], 1))) == math.log2(width)]
        for x, y, counts in [*found, *proposed[:, [0, 1, 3]]]:
            if (own := judge.try_any_width(np.array([x, y]), width, counts)) is not None:
                compact = own.radius < _BLURRIEST * math.sqrt(scene.area) and not _is_elongated(own)
                scene.add(replace(own, kind="point" if compact else "extended"))


def _is_elongated(own: Component) -> bool:
    shears = [king.SHEAR, king.CROSS_SHEAR]
    return math.hypot(*own.parameters[shears]) > _MOST_SHEAR + math.sqrt(own.covariance[shears, shears].sum())


def seek_points(judge: Judge) -> None:
    """Add the points that stand out from the smooth background."""
    scene, widths = judge.scene, judge.point_widths
    low, high = np.quantile(widths, [0.1, 0.9])
    for width in np.unique(np.geomspace(low, high, 1 + round(math.log2(high / low)))) if high > 1.4 * low else [high]:
        least = math.sqrt(judge.point_threshold) - _MARGIN
        expected = scene.diffuse + scene.points
        for x, y, counts in excesses(scene.raster.counts, expected, max(width, 0.5), least, local=False):
            if (own := judge.try_point(np.array([x, y]), counts)) is not None:
                scene.add(own)


def _sort_by_width(judge: Judge, points: list[Component], given: GivenPsf | None) -> Judge:
    """Learn the point-spread function from some points, and say of each compact component what it is."""
    scene, psf = judge.scene, judge.known_psf
    tail = (given.tail, 0.1) if given and given.tail else learn_tail(scene, points)
    compact = scene.of_kind("point", "hot pixel")
    sized = [judge.with_free_width(own, tail[0]) for own in compact]
    if given:
        psf = uniform_psf(scene, given.radius, *tail)
    elif points:
        psf = learn_widths(replace(psf, tail=tail[0], tail_error=tail[1]), sized, [own in points for own in compact])
    for own, free in zip(compact, sized, strict=True):
        if (kind := _kind(psf, free)) != own.kind or kind != "point":
            scene.remove(own)
            scene.add(replace(free, kind=kind))  # type: ignore[arg-type]
    return replace(judge, psf=psf)


def _kind(psf: Psf, own: Component) -> str:
    if (excess := psf.excess_width(own)) > _RESOLVED:
        return "extended"
    in_one_pixel = own.parameters[king.LOG_WIDTH] < math.log(1.5 * king.NARROWEST)
    return "hot pixel" if in_one_pixel and excess < -_RESOLVED else "point"
