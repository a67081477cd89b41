"""Equal-area maps of the sky, on which an area in square degrees is a true solid angle."""

from dataclasses import dataclass

import numpy as np
import shapely

from bbnd.base.types import Floats

RADIAN = 180 / np.pi
_SQUEEZE = 0.8  # the cylindrical map keeps shapes true at the latitude with this cosine, 37 degrees
_PIECES = 1024  # a curved edge is drawn with pieces no longer than the whole shape over this


@dataclass(frozen=True)
class Projection:
    """Lambert's azimuthal map about a centre or, for a field `wide`r than a hemisphere, his cylindrical one.

    Longitudes come back within 180 degrees of the centre's, so that a field across zero is in one piece.
    """

    longitude: float
    latitude: float
    wide: bool = False

    @property
    def girth(self) -> float:
        """The width of the cylindrical map."""
        return 360 * _SQUEEZE

    def flatten(self, places: Floats) -> Floats:
        """Map rows of longitude and latitude onto the plane."""
        east = places[:, 0] - self.longitude
        east = np.where(abs(east) <= 180, east, (east + 180) % 360 - 180)
        if self.wide:
            return np.column_stack([east * _SQUEEZE, np.sin(places[:, 1] / RADIAN) * RADIAN / _SQUEEZE])
        outward, x, y = (unit_vectors(east, places[:, 1]) @ self._tilt).T
        return np.column_stack([x, y]) * (RADIAN * np.sqrt(2 / np.maximum(1 + outward, 1e-300)))[:, None]

    def unflatten(self, flat: Floats) -> Floats:
        """Return the longitude and latitude of points on the plane."""
        if self.wide:
            sine = np.clip(flat[:, 1] * _SQUEEZE / RADIAN, -1, 1)
            return np.column_stack([self.longitude + flat[:, 0] / _SQUEEZE, np.arcsin(sine) * RADIAN])
        chord = np.minimum((flat**2).sum(axis=1) / RADIAN**2, 4)
        vectors = np.column_stack([1 - chord / 2, flat / RADIAN * np.sqrt(1 - chord / 4)[:, None]]) @ self._tilt.T
        return np.column_stack(angles_of(vectors)) + np.array([self.longitude, 0])

    def flatten_shape(self, shape: shapely.Geometry) -> shapely.Geometry:
        """Map a polygon whose edges are straight in longitude and latitude."""
        flat = _valid(shapely.transform(_in_pieces(shape), self.flatten))
        # A slight swelling takes in what the straight pieces cut off, and heals the seam of a ring or a polar cap.
        return flat.buffer(_span(flat) * 2e-6, join_style="mitre")

    def unflatten_shape(self, flat: shapely.Geometry) -> shapely.Geometry:
        """Return a polygon in longitude and latitude. One that holds a pole is opened along the far meridian."""
        if flat.is_empty:
            return flat
        if not self.wide:
            (_, north), (_, south) = self.flatten(np.array([[self.longitude, 90.0], [self.longitude, -90.0]]))
            thin = 1e-7 * _span(flat)
            for slit in shapely.box(-thin, [north - thin, -999], thin, [999, south + thin]):
                flat = flat.difference(slit) if flat.intersects(slit) else flat
        return _valid(shapely.transform(_in_pieces(flat, _PIECES // 4), self.unflatten))

    @property
    def _tilt(self) -> Floats:
        """Columns that point to the centre, to its east and to its north, when its longitude is zero."""
        cosine, sine = np.cos(self.latitude / RADIAN), np.sin(self.latitude / RADIAN)
        return np.array([[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]])


def unit_vectors(longitude: Floats, latitude: Floats) -> Floats:
    """Return a row of three coordinates for each place on the sky."""
    cosine = np.cos(latitude / RADIAN)
    return np.column_stack(
        [cosine * np.cos(longitude / RADIAN), cosine * np.sin(longitude / RADIAN), np.sin(latitude / RADIAN)]
    )


def with_one_name_a_pole(places: Floats) -> Floats:
    """Give all the events at a pole one longitude, so that they are tied."""
    for pole in (-90, 90):
        if (there := places[:, 1] == pole).any():
            places = places.copy()
            places[there, 0] = places[there, 0].min()
    return places


def project_events(places: Floats) -> tuple[Projection, bool]:
    """Choose the map for events with no window, and say whether they go all the way round the cylindrical one."""
    vectors = unit_vectors(*places.T)
    mean = vectors.mean(axis=0)
    longitude, latitude = np.round(angles_of(mean), 6)  # rounded, so that the order of the sum does not show
    # A few outliers on the far side do not make a field wide.
    wide = bool(np.mean(vectors @ mean <= 0) > 0.005)
    ordered = np.sort(places[:, 0] % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    all_round = gaps.max() < max(360 * (np.log(len(gaps)) + 7) / len(gaps), 1.5 * gaps[gaps > 0].min())
    if wide and all_round:
        return Projection(0.0 if places[:, 0].min() < 0 else 180.0, 0.0, wide=True), True
    if wide:
        longitude = ordered[gaps.argmax()] + gaps.max() / 2 + 180
    # Of the centre's names, take the one under which most events keep their own longitudes.
    names = longitude % 360 + np.array([0.0, -360.0])
    crosses_zero = gaps[-1] < gaps.max() and not all_round
    kept = [np.mean(abs(places[:, 0] - name) <= 180) for name in names]
    longitude = names[abs(names).argmin() if crosses_zero else np.argmax(kept)]
    return Projection(float(longitude), float(latitude), wide), False


def project_window(shape: shapely.Geometry) -> Projection:
    """Choose the map for a window in longitude and latitude."""
    west, south, east, north = shape.bounds
    middle = (west + east) / 2
    longitude, latitude = np.meshgrid(np.linspace(west, east, 37), np.linspace(south, north, 19))
    vectors = unit_vectors(longitude.ravel() - middle, latitude.ravel())
    mean = np.cos(latitude.ravel() / RADIAN) @ vectors
    return Projection(middle, float(np.clip(angles_of(mean)[1], -90, 90)), bool((vectors @ mean).min() <= 1e-6))


def angles_of(vectors: Floats) -> tuple[Floats, Floats]:
    """Return the longitude and latitude in which each vector points."""
    x, y, z = vectors.T
    return np.arctan2(y, x) * RADIAN, np.arctan2(z, np.hypot(x, y)) * RADIAN


def _span(shape: shapely.Geometry) -> float:
    left, bottom, right, top = shape.bounds
    return max(right - left, top - bottom)


def _in_pieces(shape: shapely.Geometry, pieces: int = _PIECES) -> shapely.Geometry:
    return shapely.segmentize(shape, _span(shape) / pieces)


def _valid(shape: shapely.Geometry) -> shapely.Geometry:
    return shape if shape.is_valid else shapely.make_valid(shape, method="structure", keep_collapsed=False)
