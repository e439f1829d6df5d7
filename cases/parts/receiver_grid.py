"""A grid of half the solar receiver (y > 0), with cells in its coolant.

`ColdPlate.mesh(resolved=True)` makes one too. These lines need less than half of its cells, since they spend few on the
copper. x runs along the header, y along the channels, and z up to the solar cell.
"""

import math

import numpy as np

import fvsolve as fv

from .receiver import CELL_REACH, CELL_THICKNESS, TOP, with_cell_faces

_ROUNDING = 1e-9  # m


def stretched(start: float, end: float, cells: float, ratio: float = 1) -> np.ndarray:
    """Lines from `start` to just short of `end`. The cells in the middle are about `ratio` times those at both ends."""
    steps = np.linspace(-1, 1, math.ceil(cells) + 1)
    if ratio > 1:
        steps = np.tanh(np.arccosh(np.sqrt(ratio)) * steps)
    return np.interp(steps[:-1], steps[[0, -1]], (start, end))


def half_mesh(plate: fv.ColdPlate, across: int, wall_grading: float = 1) -> fv.Mesh:
    """With so many cells `across` a channel, and all other counts in proportion.

    It has the regions "block", "cell", "header", "channels" and "manifolds", and the patches "inlet" and "outlets".
    `wall_grading` draws a channel's cells towards its walls.
    """
    (width, depth), edge = plate.channel, plate.size[0] / 2
    last = plate.positions[-1] + width / 2
    mouth = plate.header[0] / 2
    inner = mouth + plate.channel_length  # the manifold's walls
    outer = inner + plate.manifold[0]
    spout = plate.manifold[0] / 2
    roof = TOP - plate.top
    floor = roof - plate.header[1]

    x = [stretched(-edge, -CELL_REACH, 3 * across, 2), np.array([-CELL_REACH])]
    for wall in plate.positions - width / 2:
        x.append(stretched(wall, wall + width, across, wall_grading))
        x.append(stretched(wall + width, wall + width + plate.fin, across))
    x[-1] = np.array([last])  # the last channel has no fin
    x.append(stretched(CELL_REACH, edge, 3 * across, 2))
    x_lines = np.append(np.concatenate(x), edge)
    if plate.inlet == "centre":
        x_lines = np.union1d(x_lines.round(9), (-mouth, -spout, spout, mouth))  # the sides of the ports
    y = [
        stretched(0, mouth, 2 * across),
        stretched(mouth, inner, 8 * across, 12),
        stretched(inner, outer, 2 * across),
        stretched(outer, edge, across),
    ]
    z = [
        stretched(0, floor, across),
        stretched(floor, roof - depth, 2 * across),
        stretched(roof - depth, roof, 1.5 * across, wall_grading),
        stretched(roof, TOP, across / 2),
    ]
    mesh = fv.Mesh.from_lines(
        x_lines, np.append(np.concatenate(y), edge), np.append(np.concatenate(z), [TOP, TOP + CELL_THICKNESS])
    )

    channels = [fv.Box((at - width / 2, mouth, roof - depth), (at + width / 2, inner, roof)) for at in plate.positions]
    header = [fv.Box((-last, 0, floor), (last, mouth, roof))]
    manifold = [fv.Box((-last, inner, floor), (last, outer, roof))]
    if plate.inlet == "end":  # and out at the other end
        header.append(fv.Box((-edge, 0, floor), (0, mouth, roof)))
        manifold.append(fv.Box((0, inner, floor), (edge, outer, roof)))
        inlet = fv.Box((-edge, 0, floor), (-edge, mouth, roof))
        outlet = fv.Box((edge, inner, floor), (edge, outer, roof))
    else:  # up from the underside, and out through the middle of the side
        header.append(fv.Box((-mouth, 0, 0), (mouth, mouth, roof)))
        manifold.append(fv.Box((-spout, inner, floor), (spout, edge, roof)))
        inlet = fv.Box((-mouth, 0, 0), (mouth, mouth, 0))
        outlet = fv.Box((-spout, edge, floor), (spout, edge, roof))

    mesh = mesh.with_region("block", lambda z: z < TOP).with_region("cell", lambda z: z > TOP)
    mesh = mesh.with_region("channels", channels).with_region("header", header).with_region("manifolds", manifold)
    return with_cell_faces(mesh).with_patch("inlet", inlet).with_patch("outlets", outlet)


def without_ducts(plate: fv.ColdPlate, mesh: fv.Mesh) -> fv.Mesh:
    """A `half_mesh` with a hollow header and manifold. It gains the patches "mouths", "exits" and "duct walls"."""
    (width, depth), roof = plate.channel, TOP - plate.top
    mouth = plate.header[0] / 2
    inside = plate.size[0] / 2 - _ROUNDING

    def ends_at(y: float) -> list[fv.Box]:
        return [fv.Box((at - width / 2, y, roof - depth), (at + width / 2, y, roof)) for at in plate.positions]

    def is_duct_wall(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        in_block = (abs(x) < inside) & (y > _ROUNDING) & (y < inside) & (z > _ROUNDING) & (z < TOP - _ROUNDING)
        in_line = np.abs(x[:, None] - plate.positions).min(axis=1) < width / 2
        at_ends = np.isclose(y, mouth) | np.isclose(y, mouth + plate.channel_length)
        return in_block & ~(in_line & at_ends & (z > roof - depth))

    mesh = mesh.without("header", "manifolds").with_patch("duct walls", is_duct_wall)
    return mesh.with_patch("mouths", ends_at(mouth)).with_patch("exits", ends_at(mouth + plate.channel_length))
