"""One convex cell, in 2D or 3D, that planes cut down. Coordinates are relative to the cell's site.

A polygon is a ring of corners, with the neighbour behind the side that leaves each. In a polyhedron three edges leave
each corner, numbered anticlockwise from ``4 * corner``; each knows its twin, which runs the other way, and the
neighbour behind the face on its left. A cut only follows these links, so rounding can never tangle them.
"""

from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import step
from bbnd.base.types import Floats, Ints
from bbnd.geometry.voronoi.domain import SLIVER

FULL = -1  # in place of a number of corners: the arrays are too short
GRAZE = 1e-12  # a corner that is beyond a plane by less than this share of its offset stays


class Polytope(NamedTuple):
    """Room for one cell. The number of corners in use is passed beside it."""

    corners: Floats  # (room, D)
    heights: Floats  # (room,): above the plane of the present cut
    behind: Ints  # (4 * room,)
    twin: Ints  # (4 * room,)
    faces: Ints  # (room,): once measured, the neighbours behind the faces that have some size


def make_polytope(room: int, dimension: int) -> Polytope:
    """Allocate room for a cell and for the corners that a cut adds."""
    behind, twin = np.empty((2, 4 * room), np.int32)
    return Polytope(np.empty((room, dimension)), np.empty(room), behind, twin, np.empty(room, np.int32))


def _cube() -> tuple[Ints, Ints]:
    """For each edge of a cube, find its twin and the axis normal to its face. A corner's bits are its coordinates."""
    order = [(0, 1, 2) if corner.bit_count() % 2 else (0, 2, 1) for corner in range(8)]
    twin, normal = np.zeros((2, 32), np.int32)
    for corner, slot in np.ndindex(8, 3):
        axis = order[corner][slot]
        other = corner ^ (1 << axis)
        twin[4 * corner + slot] = 4 * other + order[other].index(axis)
        normal[4 * corner + slot] = order[corner][slot - 1]
    return twin, normal


_CUBE_TWIN, _CUBE_NORMAL = _cube()


@step
def start_as_box(cell: Polytope, ends: Floats, walls: Ints, axes: tuple[float, ...]) -> int:
    """Make the cell a box. `ends` and `walls`, of shape (2, D), place its faces and say what is behind them."""
    if len(axes) == 2:
        for corner in range(4):
            right, top = ((corner + 1) >> 1) & 1, corner >> 1
            cell.corners[corner, 0], cell.corners[corner, 1] = ends[right, 0], ends[top, 1]
            cell.behind[corner] = walls[right, 0] if corner & 1 else walls[top, 1]
        return 4
    for corner in range(8):
        for axis in range(3):
            cell.corners[corner, axis] = ends[(corner >> axis) & 1, axis]
            edge = 4 * corner + axis
            cell.twin[edge] = _CUBE_TWIN[edge]
            cell.behind[edge] = walls[(corner >> _CUBE_NORMAL[edge]) & 1, _CUBE_NORMAL[edge]]
    return 8


@step
def squared_radius(cell: Polytope, count: int, dimension: int) -> float:
    """Return the squared distance to the farthest corner."""
    farthest = 0.0
    for corner in range(count):
        total = 0.0
        for axis in range(dimension):
            total += cell.corners[corner, axis] ** 2
        farthest = max(farthest, total)
    return farthest


@step
def crosses(cell: Polytope, count: int, normal: Floats, offset: float, dimension: int) -> bool:
    """Find each corner's height above the plane ``normal @ x == offset``, and whether any is above it."""
    crossed = False
    for corner in range(count):
        height = -offset
        for axis in range(dimension):
            height += cell.corners[corner, axis] * normal[axis]
        cell.heights[corner] = height
        crossed |= height > GRAZE * abs(offset)
    return crossed


@step
def cut(cell: Polytope, count: int, neighbour: int, axes: tuple[float, ...]) -> int:
    """Remove what `crosses` found above its plane, and return the new number of corners."""
    if 4 * count > len(cell.heights):
        return FULL
    if len(axes) == 2:
        return _cut_polygon(cell, count, neighbour)
    return _close_gaps(cell, _cut_polyhedron(cell, count, neighbour))


@step
def _put_crossing(cell: Polytope, new: int, inside: int, outside: int, dimension: int) -> None:
    share = cell.heights[inside] / (cell.heights[inside] - cell.heights[outside])
    for axis in range(dimension):
        start = cell.corners[inside, axis]
        cell.corners[new, axis] = start + share * (cell.corners[outside, axis] - start)


@step
def _cut_polygon(cell: Polytope, count: int, neighbour: int) -> int:
    """Replace the run of corners above the plane by two crossings."""
    first = last = 0
    runs = 0
    was_above = cell.heights[count - 1] > 0
    for corner in range(count):
        above = cell.heights[corner] > 0
        first = corner if above & ~was_above else first
        last = corner if was_above & ~above else last
        runs += above & ~was_above
        was_above = above
    if runs != 1:
        first, last = _highest_run(cell, count)
    # The new ring is built past the old one: the corners kept, from `last` round to `first`, then the crossings.
    kept = first - last + (count if first <= last else 0)
    for new in range(kept):
        old = last + new - (count if last + new >= count else 0)
        _copy_corner(cell, old, count + new)
    before_first, before_last = (first if first else count) - 1, (last if last else count) - 1
    _put_crossing(cell, count + kept, before_first, first, 2)
    _put_crossing(cell, count + kept + 1, last, before_last, 2)
    cell.behind[count + kept], cell.behind[count + kept + 1] = neighbour, cell.behind[before_last]
    for new in range(kept + 2):
        _copy_corner(cell, count + new, new)
    return kept + 2


@step
def _highest_run(cell: Polytope, count: int) -> tuple[int, int]:
    """Where rounding puts several runs of corners above the plane, find the ends of the one that truly is."""
    first = 0
    for corner in range(count):
        first = corner if cell.heights[corner] > cell.heights[first] else first
    last = first
    for _ in range(count):
        first = (first - 1) % count if cell.heights[(first - 1) % count] > 0 else first
        last = (last + 1) % count if cell.heights[last] > 0 else last
    return first, last


@step
def _copy_corner(cell: Polytope, old: int, new: int) -> None:
    source, target = np.uint64(old), np.uint64(new)
    cell.corners[target, 0], cell.corners[target, 1] = cell.corners[source, 0], cell.corners[source, 1]
    cell.behind[target] = cell.behind[source]


@step
def _turn(edge: int) -> int:
    """Return the edge that leaves the same corner, one step clockwise."""
    return edge - 1 if edge & 3 else edge + 2


@step
def _cut_polyhedron(cell: Polytope, count: int, neighbour: int) -> int:
    """Add a corner on each edge that crosses the plane, and join these into the new face."""
    twin, behind = cell.twin, cell.behind
    total = count
    for corner in range(count):
        if cell.heights[corner] <= 0:
            continue
        for edge in range(4 * corner, 4 * corner + 3):
            back = twin[edge]
            if cell.heights[back >> 2] <= 0:
                _put_crossing(cell, total, back >> 2, corner, 3)
                cell.heights[total] = 0.0
                new = 4 * total
                twin[new], twin[back], twin[edge], twin[new + 2] = back, new, new, _turn(edge)
                behind[new], behind[new + 1], behind[new + 2] = behind[edge], neighbour, behind[back]
                total += 1
    for corner in range(count, total):
        # Follow the old face through the part that goes, to the new corner at which it comes out.
        arrival = twin[twin[4 * corner + 2]]
        while arrival < 4 * count:
            arrival = twin[_turn(arrival)]
        twin[4 * corner + 2], twin[arrival + 1] = arrival + 1, 4 * corner + 2
    return total


@step
def _close_gaps(cell: Polytope, count: int) -> int:
    """Move a polyhedron's last corners into the places of those that were cut off."""
    for gap in range(count - 1, -1, -1):
        if cell.heights[gap] > 0:
            count -= 1
            if gap < count:
                for axis in range(3):
                    cell.corners[gap, axis] = cell.corners[count, axis]
                    edge, back = 4 * gap + axis, cell.twin[4 * count + axis]
                    cell.twin[edge], cell.twin[back], cell.behind[edge] = back, edge, cell.behind[4 * count + axis]
    return count


@step
def measure(
    cell: Polytope, count: int, rotated_grid: float, thinnest: float, axes: tuple[float, ...]
) -> tuple[float, int]:
    """Return the cell's volume and its number of faces, which are listed in `cell.faces`.

    Faces within rounding of no size are left out: `rotated_grid` is the rounding of positions, and a face wider than
    `thinnest` always counts.
    """
    if len(axes) == 2:
        return _measure_polygon(cell, count, rotated_grid, thinnest)
    return _measure_polyhedron(cell, count, rotated_grid, thinnest)


@step
def _least_width(distance: float, rotated_grid: float, thinnest: float) -> float:
    return min(SLIVER * distance + rotated_grid, 1e-4 * distance, thinnest)


@step
def _measure_polygon(cell: Polytope, count: int, rotated_grid: float, thinnest: float) -> tuple[float, int]:
    area, faces, previous = 0.0, 0, count - 1
    for corner in range(count):
        x, y = cell.corners[previous, 0], cell.corners[previous, 1]
        along_x, along_y = cell.corners[corner, 0] - x, cell.corners[corner, 1] - y
        area += x * along_y - y * along_x
        cell.faces[faces] = cell.behind[previous]
        faces += abs(along_x) + abs(along_y) > _least_width(abs(x) + abs(y), rotated_grid, thinnest)
        previous = corner
    return area / 2, faces


@step
def _measure_polyhedron(cell: Polytope, count: int, rotated_grid: float, thinnest: float) -> tuple[float, int]:
    """Walk round each face, adding up a fan of triangles. This uses up the links."""
    corners, twin = cell.corners, cell.twin
    volume, faces = 0.0, 0
    for first in range(4 * count):
        if first & 3 == 3 or twin[first] < 0:
            continue
        x, y, z = corners[first >> 2, 0], corners[first >> 2, 1], corners[first >> 2, 2]
        area_x = area_y = area_z = last_x = last_y = last_z = length = 0.0
        edge = first
        while twin[edge] >= 0:
            arrival = twin[edge]
            twin[edge], edge = -1, _turn(arrival)
            to_x, to_y, to_z = corners[edge >> 2, 0] - x, corners[edge >> 2, 1] - y, corners[edge >> 2, 2] - z
            area_x += last_y * to_z - last_z * to_y
            area_y += last_z * to_x - last_x * to_z
            area_z += last_x * to_y - last_y * to_x
            length = max(length, abs(to_x) + abs(to_y) + abs(to_z))
            last_x, last_y, last_z = to_x, to_y, to_z
        volume += area_x * x + area_y * y + area_z * z
        cell.faces[faces] = cell.behind[first]
        least = _least_width(abs(x) + abs(y) + abs(z), rotated_grid, thinnest)
        faces += abs(area_x) + abs(area_y) + abs(area_z) > length * least
    return volume / 6, faces
