"""Pictures of slices and curves, drawn without a display."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Indices, magnitudes
from .._base.errors import ModelError
from .._base.files import PathLike, atomic
from .._base.functions import AXES
from .._inputs.values import ZERO_CELSIUS
from .._mesh.domain import Domain
from .._mesh.shape import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Curve = tuple[ArrayLike, ArrayLike]  # x and y
Pair = tuple[Sequence[Floats], Sequence[Floats]]  # the x and y of a reference, and those of its candidate
Positions = tuple[float | None, ...]  # of a slice along x, y and z; at most one is given
Plane = tuple[int, float]  # the axis across a slice, and its position

# Sizes are in inches. All of these were chosen by eye.
_WIDTH = 7.0
_DOTS_PER_INCH = 130
_LIKE_SIZES = 2  # a probe that is so many times the next smaller one starts a new panel
_MOST_PANELS = 6
_MOST_DOTS = 80  # a reference with so many points is drawn as a line
_MOST_SLENDER = 10  # a more slender body is stretched until it can be seen

_LABELS = {
    "heat_flux": "heat flux (W/m²)",
    "temperature_swing": "swing of temperature (K)",
    "velocity_swing": "swing of velocity (m/s)",
    "liquid_fraction": "liquid fraction",
    "velocity": "speed (m/s)",
    "pressure": "pressure (Pa)",
    "k": "turbulent kinetic energy (m²/s²)",
    "omega": "specific dissipation rate (1/s)",
    "eddy_viscosity": "eddy viscosity (m²/s)",
    "y_plus": "y+ of the cells at a wall",
}


def plain(text: str) -> str:
    """Users' text, kept from being read as a formula."""
    return text.replace("$", r"\$")


def _new_figure(width: float, height: float) -> Figure:
    import matplotlib.figure

    return matplotlib.figure.Figure(figsize=(width, height), dpi=_DOTS_PER_INCH, layout="constrained")


def finish(axes: Axes, path: PathLike | None, title: str | None) -> Figure:
    if title:
        axes.set_title(plain(title))
    if path is not None:
        with atomic(path) as scratch:
            try:
                axes.figure.savefig(scratch, format=scratch.suffix[1:] or "png", bbox_inches="tight")
            except ValueError as error:
                raise ModelError(f"Cannot draw {path}: {error}.") from None
    return axes.figure


def plot_curves(
    path: PathLike | None,
    curves: Mapping[str, Curve],
    *,
    labels: tuple[str, str] = ("", ""),
    points: Collection[str] = (),
    title: str | None = None,
) -> Figure:
    """Draw curves on one pair of axes, with a legend. It needs no display.

    Parameters
    ----------
    path : str or path or None
        The picture to write, in the format of its suffix. With None, none is written.
    curves : mapping of str to (array_like, array_like)
        The x and y of each curve, by its name in the legend.
    labels : (str, str), optional
        The texts along x and y.
    points : collection of str, optional
        The names of the curves to draw as black dots, such as measurements. The others are lines.
    title : str, optional
        The text above the picture.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    FvsolveError
        If Matplotlib knows no such format, or the file cannot be written.
    """
    return finish(draw_curves(curves, labels, points), path, title)


def draw_probes(times: Floats, probes: Mapping[str, Floats]) -> Axes:
    """Probes of unlike sizes, such as kelvin and kg/s, go in panels of their own. Returns the top one."""
    sizes = {name: float(np.abs(values).max()) for name, values in probes.items()}
    ranked = np.sort([*sizes.values()])
    starts_a_panel = np.r_[True, ranked[1:] > _LIKE_SIZES * ranked[:-1]]
    smallest = ranked[starts_a_panel][:_MOST_PANELS]
    figure = _new_figure(_WIDTH, 2.2 + 2 * len(smallest))
    panels = figure.subplots(len(smallest), sharex=True, squeeze=False)[::-1, 0]
    for number, axes in enumerate(panels):
        names = [name for name, size in sizes.items() if np.searchsorted(smallest, size, "right") == number + 1]
        below = "time (s)" if number == 0 else ""
        draw_curves({name: (times, probes[name]) for name in names}, (below, ""), axes=axes)
    return panels[-1]


def draw_curves(
    curves: Mapping[str, Curve], labels: tuple[str, str], points: Collection[str] = (), axes: Axes | None = None
) -> Axes:
    if axes is None:
        axes = _new_figure(_WIDTH, 4.2).add_subplot()
    lines = [axes.plot(*curve, "k." if name in points else "-", markersize=4)[0] for name, curve in curves.items()]
    axes.set(xlabel=plain(labels[0]), ylabel=plain(labels[1]))
    axes.grid(alpha=0.3)
    if len(curves) > 1 or any(curves):
        axes.legend(lines, [plain(name) for name in curves], fontsize="small")
    return axes


def draw_pairs(pairs: Mapping[str, Pair], labels: tuple[str, str]) -> Axes:
    """Each reference and its candidate, above their difference."""
    axes, below = _new_figure(_WIDTH, 5.4).subplots(2, sharex=True, height_ratios=(3, 1))
    lines = []
    for (x, y), (candidate_x, candidate_y) in pairs.values():
        colour = axes.plot(x, y, "." if len(x) < _MOST_DOTS else "-", alpha=0.6)[0].get_color()
        lines += axes.plot(candidate_x, candidate_y, "--", color=colour)
        below.plot(x, np.interp(x, candidate_x, candidate_y, np.nan, np.nan) - y, color=colour)
    axes.legend(lines, [plain(name) for name in pairs], fontsize="small", title="dashed: candidate")
    axes.set(ylabel=plain(labels[1]))
    below.set(xlabel=plain(labels[0]), ylabel="deviation")
    for each in axes, below:
        each.grid(alpha=0.3)
    return axes


def choose_plane(domain: Domain, positions: Positions) -> Plane:
    """The axis and position of a cut; by default halfway along y."""
    given = [(axis, float(position)) for axis, position in enumerate(positions) if position is not None]
    if domain.geometry.dim < 3:
        if given:
            raise ModelError("x, y and z choose a slice of a 3-D mesh; this one is drawn whole.")
        return 2, 0.0
    if len(given) > 1:
        raise ModelError("Give only one of x, y and z: the position of the slice.")
    axis, position = given[0] if given else (1, float(domain.shape.bounds[:, 1].mean()))
    low, high = domain.shape.bounds[:, axis]
    if not low - domain.slack <= position <= high + domain.slack:
        raise ModelError(f"{AXES[axis]} = {position:g} misses the mesh, which spans {domain.extent_text()}.")
    return axis, position


def draw_named(
    domain: Domain, field: str, values: Floats, positions: Positions, limits: tuple[float, float] | None
) -> Axes:
    """With the label, colours and unit that suit a field of this name."""
    if "temperature" in field and field not in _LABELS:
        zero = ZERO_CELSIUS
        label = f"{plain(field)} (°C)"
        colours = "inferno"
    else:
        zero = 0.0
        label = _LABELS.get(field, plain(field))
        colours = "viridis"
    if limits:
        limits = limits[0] - zero, limits[1] - zero
    plane = choose_plane(domain, positions)
    values = magnitudes(values) - zero
    if domain.geometry.dim == 1:
        return draw_curves({"": (domain.geometry.centres[:, 0], values)}, ("x (m)", label))
    return _draw_slice(domain, values, label, plane, colours, limits)


def _draw_slice(
    domain: Domain, values: Floats, label: str, plane: Plane, colours: str, limits: tuple[float, float] | None
) -> Axes:
    """Colour each cell, and outline the regions."""
    from matplotlib.collections import LineCollection, PolyCollection

    axis, position = plane
    section, values, regions = _whole_section(domain, plane, values)
    if not len(section.cells):
        raise ModelError(f"The slice at {AXES[axis]} = {position:g} cuts no cell; choose another.")
    axes, bar_side = _axes_around(section, axis)
    cells = PolyCollection(
        section.points[section.polygons],
        array=values,
        cmap=colours,
        antialiaseds=False,
        linewidths=0,
        rasterized=True,
    )
    cells.set_clim(limits)
    cells.set_cmap(cells.get_cmap().with_extremes(bad="0.85"))  # solids, in a picture of a flow
    axes.add_collection(cells)
    outlines = section.points[_outlines(section, regions)]
    axes.add_collection(LineCollection(outlines, colors="0.55", linewidths=0.5))
    if domain.geometry.dim == 3:
        axes.set_title(f"{AXES[axis]} = {position:.4g} m")
    axes.figure.colorbar(cells, label=label, location=bar_side, shrink=0.85)
    return axes


def _axes_around(section: Section, normal: int) -> tuple[Axes, str]:
    """Empty axes in a figure of the section's shape, and the side that has room for a colour bar."""
    left, bottom = section.points.min(axis=0)
    right, top = section.points.max(axis=0)
    aspect = (top - bottom) / (right - left)
    shown = float(np.clip(aspect, 1 / _MOST_SLENDER, _MOST_SLENDER))
    is_wide = shown < 0.8
    figure = _new_figure(9.0, 1.8 + 7.5 * shown) if is_wide else _new_figure(2.4 + 6.0 / shown, 6.6)
    axes = figure.add_subplot()
    across, up = (name for axis, name in enumerate(AXES) if axis != normal)
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=f"{across} (m)", ylabel=f"{up} (m)", aspect=shown / aspect)
    shorter_side = "x" if shown > 1 else "y"
    axes.locator_params(axis=shorter_side, nbins=max(2, int(8 * min(shown, 1 / shown))))
    is_flat = shown < 0.4
    return axes, "bottom" if is_flat else "right"


def _whole_section(domain: Domain, plane: Plane, values: Floats) -> tuple[Section, Floats, Indices]:
    """With a value and a region for each polygon, from all ranks."""
    own = domain.shape.section(*plane)
    own_values = domain.for_user(values)[own.cells]
    own_regions = domain.for_user(domain.region_ids)[own.cells]
    parts = domain.geometry.halo.allgather((own, own_values, own_regions))
    if len(parts) == 1:
        return parts[0]
    sections, values_by_rank, regions_by_rank = zip(*parts, strict=True)
    regions = np.concatenate(regions_by_rank)
    points, polygons = _merged(sections)
    return Section(points, polygons, regions), np.concatenate(values_by_rank), regions


def _merged(sections: Sequence[Section]) -> tuple[Floats, Indices]:
    """The points and polygons of them all. They share the points at which they meet."""
    width = max(each.polygons.shape[1] for each in sections)
    corners = [np.empty((0, width, 2))]
    for each in sections:
        if len(each.cells):
            missing = width - each.polygons.shape[1]
            corners.append(np.pad(each.points[each.polygons], ((0, 0), (0, missing), (0, 0)), "edge"))
    points, numbers = np.unique(np.concatenate(corners).reshape(-1, 2), axis=0, return_inverse=True)
    return points, numbers.reshape(-1, width)


def _outlines(section: Section, regions: Indices) -> Indices:
    """The edges that have a region on one side only."""
    polygons = section.polygons.astype(np.int64)
    ends = np.sort(np.stack([polygons, np.roll(polygons, 1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    count = len(section.points)
    keys = (np.repeat(regions, polygons.shape[1]) * np.int64(count) + ends[:, 0]) * count + ends[:, 1]
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    edges = ends[first[uses == 1]]
    return edges[edges[:, 0] != edges[:, 1]]
