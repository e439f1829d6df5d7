"""Keeping a run's state on disk, so that it can go on after being stopped or killed."""

import dataclasses
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.archive import Header, opened_archive, write_archive
from ..._base.arrays import Floats, Indices
from ..._base.errors import FvsolveError, warn
from ..._base.files import PathLike, as_path, remove_scratch
from ..._base.ranks import is_follower
from ..._equations.flow.momentum import Motion
from ..._equations.ledger import Ledger
from ..._equations.problem import Equations
from ..._inputs.values import NOT_NEGATIVE, number
from ..._linalg.halo import Halo, from_key_order, in_key_order
from ..control.controls import StoredControls
from .fingerprint import Fingerprint, first_edit
from .interrupts import Interrupts
from .run import RunState
from .step_size import Pace
from .stored_form import check_checkpoint

_KIND, _VERSION = "checkpoint", 1
_SAME_MESH = 1e-10  # the relative difference of two meshes' fingerprints that round-off may cause
_REFERENCE_DIGITS = 6


class Keeping(NamedTuple):
    """A checkpoint's path, the seconds of wall clock between two, and whether to go on from one that is there."""

    path: PathLike | None = None
    interval: float = 60.0
    resume: bool = False


class Records(NamedTuple):
    """What a run has recorded so far: the times, and each probe's readings at them."""

    times: Floats
    readings: list[Floats]


class Checkpoint:
    """Arrays are named for what they run over: "unknown.", "fluid." or "flow." (the fluid's faces), or nothing.

    Those are stored in an order that does not depend on how the mesh is split among ranks.
    """

    def __init__(
        self,
        path: PathLike,
        interval: float,
        equations: Equations,
        run: dict[str, object],
        describe: Callable[[tuple[float, float]], Fingerprint],
        span: tuple[float, float],
    ) -> None:
        """`run` is what must be the same in a run that goes on from it.

        `describe` gives the model over a span of time, such as this run's `span`; that should be the same too.
        """
        self._describe = describe
        self._model = {"span": span, "parts": describe(span)}
        self._path = as_path(path)
        self._interval = number(interval, "checkpoint_every", NOT_NEGATIVE)
        self._written = -np.inf
        self._equations, self._halo = equations, equations.heat.halo
        self.interrupts = Interrupts(self._halo)
        self._orders = _orders(equations)

        names = {} if equations.circuit is None else equations.circuit.layout.names
        self._node_names = list(names)
        self._mesh = [] if equations.field is None else equations.field.domain.fingerprint()
        self._run = run | {
            "network": {name: len(nodes) for name, nodes in names.items()},
            "fluid": 0 if equations.flow is None else equations.flow.geometry.total_cells,
            "initial temperature": round(equations.reference, _REFERENCE_DIGITS),
        }

    def read(self, signals: int) -> tuple[RunState, Records] | None:
        """None if there is no file yet. `signals` is the number of probes that the run integrates."""
        if not self._halo.any(self._path.exists()):
            return None
        field, circuit = self._equations.field, self._equations.circuit
        tanks = 0 if circuit is None else len(circuit.hydraulics.first_masses)
        with opened_archive(self._path, _KIND, _VERSION) as (header, arrays):
            self._require_same_run(header)
            check_checkpoint(header, arrays, tanks, signals, 0 if field is None else field.domain.geometry.dim)
            for name, array in arrays.items():
                if order := self._orders.get(name.split(".")[0]):
                    arrays[name] = from_key_order(*order, array)
        remove_scratch(self._path)
        readings = [arrays[f"probe{number}"] for number in range(len(header["run"]["list of probes"]))]
        return _run_state(header, arrays), Records(arrays["times"], readings)

    def _require_same_run(self, header: Header) -> None:
        mesh = header["mesh"]
        if len(mesh) != len(self._mesh) or not np.allclose(mesh, self._mesh, rtol=_SAME_MESH, atol=0):
            raise FvsolveError(f"{self._path} is a checkpoint of another mesh. Use the same mesh, or another path.")
        for name, value in self._run.items():
            if header["run"].get(name) != value:
                raise FvsolveError(
                    f"{self._path} is a checkpoint of another run, with another {name}. Use the same, or another path."
                )
        if list(header["run"]["network"]) != self._node_names:
            raise FvsolveError(
                f"{self._path} is a checkpoint of a network whose parts are in another order. Put them back, or use "
                "another path."
            )
        if "model" not in header:  # the first release stored none
            return
        if edited := first_edit(header["model"]["parts"], self._describe(header["model"]["span"])):
            warn(
                f"The model has been edited since {self._path} was written: {edited} differs. Up to "
                f"t = {header['pace']['time']:g} s the results are the old model's. Delete the file to start again."
            )

    def is_due(self) -> bool:
        is_interrupted = self.interrupts.pending()
        return self._halo.any(is_interrupted or time.monotonic() - self._written >= self._interval)

    def write(self, state: RunState, records: Records) -> None:
        """Then it stops the run, if that has been asked for."""
        header, arrays = _plain(state)
        header |= {"mesh": self._mesh, "run": self._run, "model": self._model}
        arrays |= {f"probe{number}": readings for number, readings in enumerate(records.readings)}
        arrays["times"] = records.times
        for name, array in arrays.items():
            if order := self._orders.get(name.split(".")[0]):
                arrays[name] = in_key_order(*order, array)
        if not is_follower():
            write_archive(self._path, _KIND, _VERSION, header, arrays)
        self._written = time.monotonic()
        self.interrupts.obey(
            f"Stopped at t = {state.pace.time:g} s. Run again with resume=True to go on from {self._path}."
        )


def _orders(equations: Equations) -> dict[str, tuple[Halo, Indices]]:
    """By the start of an array's name: its halo and its keys."""
    field, halo = equations.field, equations.heat.halo
    keys = halo.keys if halo.split else np.arange(len(equations.heat.groups))
    orders = {"unknown": (halo, keys)}
    if field is not None and equations.flow is not None:
        part = equations.flow.fluids.part
        orders["fluid"] = part.geometry.halo, field.domain.keys[part.cells]
        orders["flow"] = part.geometry.face_halo, part.face_keys(field.domain)
    return orders


def _plain(state: RunState) -> tuple[Header, dict[str, Floats]]:
    header: Header = {
        "ledger": state.ledger.to_plain(),
        "steps": state.steps,
        "pace": dataclasses.asdict(state.pace),
        "scales": state.scales,
        "controllers": state.controls.states,
        "duties": state.controls.duties,
    }
    arrays = {"unknown.rises": state.theta, "masses": state.masses, "totals": state.totals}
    if state.motion is not None:
        header["fastest"] = state.fastest
        arrays["fluid.velocity"] = state.motion.velocity
        arrays["fluid.pressure"] = state.motion.pressure
        arrays["flow.volume"] = state.motion.flows
        if state.motion.turbulence is not None:
            arrays["fluid.turbulence"] = state.motion.turbulence
    return header, arrays


def _run_state(header: Header, arrays: dict[str, Floats]) -> RunState:
    motion = None
    if "flow.volume" in arrays:
        turbulence = arrays.get("fluid.turbulence")
        motion = Motion(arrays["fluid.velocity"], arrays["fluid.pressure"], arrays["flow.volume"], turbulence)
    kelvin, watts = header["scales"]
    return RunState(
        pace=Pace(**header["pace"]),
        steps=header["steps"],
        ledger=Ledger.from_plain(header["ledger"]),
        totals=arrays["totals"],
        theta=arrays["unknown.rises"],
        masses=arrays["masses"],
        scales=(kelvin, watts),
        controls=StoredControls(header["controllers"], header.get("duties")),
        motion=motion,
        fastest=header.get("fastest", 0.0),
    )
