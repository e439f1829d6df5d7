"""A solution as arrays that depend neither on its model nor on how its mesh was split, and back."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from .._base.archive import Header, opened_archive, write_archive
from .._base.arrays import Array, Floats, Indices
from .._base.files import PathLike
from .._equations.flow.momentum import Motion
from .._equations.heat.mixing import Mixing
from .._equations.ledger import Ledger
from .._linalg.halo import WHOLE, Halo, from_key_order, in_key_order
from .._mesh.derived import Part, part_of
from .._mesh.domain import Domain
from .._mesh.formats.stored import mesh_arrays, mesh_from_arrays
from .._mesh.mesh import Mesh, domain_of, is_split, whole_mesh
from .._mesh.seams import SeamedPiece
from .._schemes.diffusion import Contacts, Diffused, Diffusion, HalfCells, Robin
from .._schemes.sheets import Sheets, SheetSources
from .._solvers.control.memory import Memory
from .flow_fields import FlowFields, FluidField, TurbulentFields
from .network_answers import SavedNetwork
from .operating_point import OperatingPoint
from .regimes import Regime
from .solution import Solution
from .stored_form import check_result
from .swing import Swing

Arrays = dict[str, Array]

_KIND = "result"
_VERSION = 1
_TURBULENT = ("fluid.k", "fluid.omega", "fluid.eddy_viscosity", "edge.y_plus")
_SIDES = ("owner", "neighbour")


@dataclass(frozen=True, eq=False)
class StoredSolution:
    """The `Solution` in a file, or that which was gathered from MPI ranks."""

    domain: Domain
    theta: Floats
    reference: float
    conducted: Diffused
    liquid_fraction: Floats | None
    flow: FlowFields | None
    pressure: FluidField | None
    heat_flows: Floats | None
    mixing: Mixing | None
    absorbed: Floats | None
    regimes: list[Regime]
    network: SavedNetwork | None
    ledger: Ledger
    stored: Floats | None
    memory: Memory | None
    setting: list[list[str]]
    swing: Swing | None
    converged: bool
    residuals: list[float]


def save(path: PathLike, mesh: Mesh, solution: Solution, time: float | None, iterations: int) -> None:
    header, arrays = pack(solution, time, iterations)
    write_archive(path, _KIND, _VERSION, header, arrays | mesh_arrays(whole_domain(mesh, solution)))


def whole_domain(mesh: Mesh, solution: Solution) -> Domain:
    """That which the packed arrays cover: it is never split, and has any periodic sides joined."""
    shape = solution.domain.shape
    if isinstance(shape, SeamedPiece):
        return shape.whole
    return domain_of(whole_mesh(mesh)) if is_split(mesh) else solution.domain


def load(path: PathLike) -> tuple[Mesh, StoredSolution, float | None, int]:
    """With the result's time and its iterations."""
    with opened_archive(path, _KIND, _VERSION) as (header, arrays):
        mesh = Mesh(mesh_from_arrays(arrays))
        check_result(header, arrays, mesh.dim)
        return mesh, unpack(domain_of(mesh), header, arrays), header["time"], header["iterations"]


class _Items(NamedTuple):
    """Cells or faces with their keys. An array may cover only `some` of them."""

    halo: Halo
    keys: Indices
    some: Indices | None = None


class _Order:
    """Puts an array in the order of its keys, and back. The start of its name says what it is an array of."""

    def __init__(self, domain: Domain, fluid: Part | None = None) -> None:
        whole = domain.geometry
        self._items = {
            "cell": _Items(whole.halo, domain.keys),
            "face": _Items(whole.face_halo, domain.face_keys),
            "wall": _Items(whole.face_halo, domain.face_keys, np.arange(whole.n_interior, whole.n_faces)),
        }
        if fluid is not None:
            own = fluid.geometry
            face_keys = fluid.face_keys(domain)
            self._items["fluid"] = _Items(own.halo, domain.keys[fluid.cells])
            self._items["flow"] = _Items(own.face_halo, face_keys)
            self._items["edge"] = _Items(own.face_halo, face_keys, np.arange(own.n_interior, own.n_faces))

    def packed(self, name: str, values: Array) -> Array:
        halo, keys, some = self._items[name.split(".")[0]]
        return in_key_order(halo, keys, values, some)

    def unpacked(self, name: str, arrays: Arrays) -> Array:
        _, keys, some = self._items[name.split(".")[0]]
        return from_key_order(WHOLE, keys if some is None else keys[some], arrays[name])


def pack(solution: Solution, time: float | None, iterations: int) -> tuple[Header, Arrays]:
    arrays = _heat_arrays(solution) | _flow_arrays(solution) | _turbulent_arrays(solution) | _carried_arrays(solution)
    arrays |= _radiated_arrays(solution)
    swing = solution.swing
    if swing is not None:
        arrays |= {"cell.temperature_swing": swing.temperature, "cell.velocity_swing": swing.velocity}
    order = _Order(solution.domain, None if solution.flow is None else solution.flow.part)
    arrays = {name: order.packed(name, values) for name, values in arrays.items()}
    mixing = solution.mixing
    header = {
        "time": time,
        "iterations": int(iterations),
        "converged": solution.converged,
        "swing": None if swing is None else [swing.span, swing.temperature_error, swing.velocity_error],
        "reference": solution.reference,
        "ledger": solution.ledger.to_plain(),
        "stored": None if solution.stored is None else solution.stored.tolist(),
        "regimes": [asdict(regime) for regime in solution.regimes],
        "setting": solution.setting,
        "residuals": solution.residuals,
        "controllers": None if solution.memory is None else solution.memory.to_plain(),
        "enthalpy": None if mixing is None else {"rises": mixing.theta.tolist(), "curves": mixing.curves.tolist()},
        "network": None if solution.network is None else solution.network.to_plain(),
    }
    if solution.flow is not None and solution.flow.operating_points:
        header["operating_points"] = {name: asdict(point) for name, point in solution.flow.operating_points.items()}
    return header, arrays


def _heat_arrays(solution: Solution) -> Arrays:
    n_faces = solution.domain.geometry.n_faces
    scheme = solution.conducted.scheme
    robin = solution.conducted.robin
    arrays: Arrays = {
        "cell.rises": solution.theta,
        "cell.conductivity": scheme.conductivity,
        "face.resistance": np.bincount(scheme.contacts.faces, scheme.contacts.resistances, n_faces).astype(float),
        "face.contact": np.bincount(scheme.contacts.faces, minlength=n_faces) > 0,
        "wall.film": robin.film,
        "wall.far": robin.far,
        "wall.flux": robin.flux,
    }
    if solution.liquid_fraction is not None:
        arrays["cell.liquid_fraction"] = solution.liquid_fraction
    return arrays


def _flow_arrays(solution: Solution) -> Arrays:
    flow, pressure = solution.flow, solution.pressure
    if flow is None or pressure is None:
        return {}
    jumps = {} if pressure.jumps is None else {"flow.pressure_jump": pressure.jumps}
    return jumps | {
        "cell.wet": flow.numbers >= 0,
        "face.heat": solution.conducted.flows if solution.heat_flows is None else solution.heat_flows,
        "flow.volume": flow.motion.flows,
        "fluid.density": flow.density,
        "fluid.kinematic_pressure": flow.motion.pressure,
        "fluid.viscosity": flow.viscosity,
        "edge.friction": flow.wall_friction,
        "edge.wetted": flow.wetted,
        "fluid.velocity": flow.velocity.values,
        "fluid.velocity_gradient": flow.velocity.gradients,
        "edge.velocity": flow.velocity.on_boundary,
        "fluid.pressure": pressure.values,
        "fluid.pressure_gradient": pressure.gradients,
        "edge.pressure": pressure.on_boundary,
    }


def _turbulent_arrays(solution: Solution) -> Arrays:
    """With the factors by which the eddies and the walls' layers change the resistances to heat."""
    arrays: Arrays = {}
    if solution.flow is not None and solution.flow.turbulence is not None:
        arrays |= dict(zip(_TURBULENT, solution.flow.turbulence, strict=True))
    halves = solution.conducted.scheme.halves
    if halves is not None:
        arrays["face.owner_half"] = halves.owner
        arrays["face.neighbour_half"] = np.pad(halves.neighbour, (0, solution.domain.geometry.n_boundary))
    return arrays


def _carried_arrays(solution: Solution) -> Arrays:
    """The enthalpy that crosses each face, and the jumps at a periodic seam."""
    arrays: Arrays = {}
    mixing = solution.mixing
    if mixing is not None:
        arrays |= {"face.kind": mixing.kinds, "face.enthalpy": mixing.enthalpy, "face.enthalpy_jump": mixing.jumps}
    if solution.conducted.jumps is not None:
        arrays["face.jump"] = np.pad(solution.conducted.jumps, (0, solution.domain.geometry.n_boundary))
    return arrays


def _radiated_arrays(solution: Solution) -> Arrays:
    """What the faces absorb, and the linear laws that give it inside the mesh."""
    by_side = {} if solution.absorbed is None else {"absorbed": solution.absorbed}
    if (released := solution.conducted.released) is not None:
        faces = np.arange(solution.domain.geometry.n_faces)
        by_side["film"] = released.sheets.pick(released.sources.film, faces)
        by_side["flux"] = released.sheets.pick(released.sources.flux, faces)
    return {f"face.{side}_{name}": rows[row] for name, rows in by_side.items() for row, side in enumerate(_SIDES)}


def _by_side(name: str, order: _Order, arrays: Arrays) -> Floats | None:
    names = [f"face.{side}_{name}" for side in _SIDES]
    return np.array([order.unpacked(each, arrays) for each in names], float) if names[0] in arrays else None


def unpack(domain: Domain, header: Header, arrays: Arrays) -> StoredSolution:
    """Every array is read here, so that a damaged one is found while its file is being opened."""
    order = _Order(domain)

    def optional(name: str) -> Array | None:
        return order.unpacked(name, arrays) if name in arrays else None

    conducted = _conduction(domain, order, arrays)
    flow, pressure, heat_flows = None, None, None
    wet = optional("cell.wet")
    if wet is not None:
        thin_walls = order.unpacked("face.contact", arrays)[domain.geometry.interior]
        flow, pressure = _flow(domain, part_of(domain.geometry, wet, thin_walls), header, arrays)
        heat_flows = order.unpacked("face.heat", arrays)
    ledger = Ledger.from_plain(header["ledger"])
    stored = None if header["stored"] is None else np.array(header["stored"])
    memory = Memory.from_plain(header["controllers"]) if header.get("controllers") else None
    swing = None
    if header.get("swing"):
        deviations = order.unpacked("cell.temperature_swing", arrays), order.unpacked("cell.velocity_swing", arrays)
        swing = Swing(*deviations, *header["swing"])
    return StoredSolution(
        domain=domain,
        theta=conducted.values,
        reference=header["reference"],
        conducted=conducted,
        liquid_fraction=optional("cell.liquid_fraction"),
        flow=flow,
        pressure=pressure,
        heat_flows=heat_flows,
        mixing=_mixing(header, order, arrays),
        absorbed=_by_side("absorbed", order, arrays),
        regimes=[Regime(**regime) for regime in header["regimes"]],
        network=None if header["network"] is None else SavedNetwork(header["network"], ledger, stored, memory),
        ledger=ledger,
        stored=stored,
        memory=memory,
        setting=header["setting"],
        swing=swing,
        converged=header.get("converged", True),
        residuals=header["residuals"],
    )


def _conduction(domain: Domain, order: _Order, arrays: Arrays) -> Diffused:
    def read(name: str) -> Array:
        return order.unpacked(name, arrays)

    joints = np.flatnonzero(read("face.contact"))
    contacts, halves = Contacts(joints, read("face.resistance")[joints]), None
    if "face.owner_half" in arrays:
        halves = HalfCells(read("face.owner_half"), read("face.neighbour_half")[domain.geometry.interior])
    scheme = Diffusion(domain.geometry, read("cell.conductivity"), contacts, halves)
    robin = Robin(read("wall.film"), read("wall.far"), read("wall.flux"))
    jumps = read("face.jump")[domain.geometry.interior] if "face.jump" in arrays else None
    film, flux, sources = _by_side("film", order, arrays), _by_side("flux", order, arrays), None
    if film is not None and flux is not None:
        faces = np.flatnonzero(film[:, domain.geometry.interior].any(axis=0))
        sources = SheetSources(Sheets(domain.geometry, faces), film.take(faces, axis=1), flux.take(faces, axis=1))
    return scheme.apply(read("cell.rises"), robin, jumps, sources)


def _flow(domain: Domain, fluid: Part, header: Header, arrays: Arrays) -> tuple[FlowFields, FluidField]:
    """With its pressure."""
    order = _Order(domain, fluid)

    def read(name: str) -> Array:
        return order.unpacked(name, arrays)

    velocity = FluidField(read("fluid.velocity"), read("fluid.velocity_gradient"), read("edge.velocity"))
    turbulence, logarithms = None, None
    if _TURBULENT[0] in arrays:
        turbulence = TurbulentFields(*map(read, _TURBULENT))
        logarithms = np.log(np.column_stack([turbulence.k, turbulence.omega]))
    flow = FlowFields(
        whole=domain.geometry,
        part=fluid,
        density=read("fluid.density"),
        viscosity=read("fluid.viscosity"),
        motion=Motion(velocity.values, read("fluid.kinematic_pressure"), read("flow.volume"), logarithms),
        velocity=velocity,
        wall_friction=read("edge.friction"),
        wetted=read("edge.wetted"),
        operating_points={name: OperatingPoint(**at) for name, at in (header.get("operating_points") or {}).items()},
        turbulence=turbulence,
    )
    jumps = read("flow.pressure_jump") if "flow.pressure_jump" in arrays else None
    return flow, FluidField(read("fluid.pressure"), read("fluid.pressure_gradient"), read("edge.pressure"), jumps)


def _mixing(header: Header, order: _Order, arrays: Arrays) -> Mixing | None:
    enthalpy = header.get("enthalpy")
    if not enthalpy:
        return None
    return Mixing(
        theta=np.array(enthalpy["rises"]),
        curves=np.array(enthalpy["curves"]),
        kinds=order.unpacked("face.kind", arrays),
        enthalpy=order.unpacked("face.enthalpy", arrays),
        jumps=order.unpacked("face.enthalpy_jump", arrays),
    )
