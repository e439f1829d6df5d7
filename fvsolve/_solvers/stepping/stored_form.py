"""What a checkpoint must hold."""

from collections.abc import Mapping

from ..._base.archive import Header
from ..._base.arrays import Floats
from ..._base.forms import Maybe, require_array, require_finite, require_form
from .step_size import Pace

LEDGER_FORM = (float, float, float, [(str, str, float)])  # of `Ledger.to_plain`; stored results have one too

_NUMBERS = ("time", "size", "slack")
_LARGEST = 1e150  # so that a square is finite
_CHECKPOINT = {
    "ledger": LEDGER_FORM,
    "steps": int,
    "pace": dict.fromkeys(_NUMBERS, float) | {"due": Maybe(float), "switched": bool, "after_switch": Maybe(float)},
    "scales": (float, float),
    "controllers": [(Maybe(float), Maybe(float), Maybe([float]))],
}


def check_checkpoint(header: Header, arrays: Mapping[str, Floats], tanks: int, signals: int, dim: int) -> None:
    """Against the run that is to go on, with its numbers of tanks, of probes that are signals and of dimensions."""
    require_form(header, _CHECKPOINT)
    pace = header["pace"]
    if Pace(**pace).time < header["run"]["start"] or pace["size"] < 0:
        raise ValueError("its time runs backwards")
    numbers = [pace[name] for name in _NUMBERS] + header["scales"]
    for kind, state in zip(header["run"]["list of controllers"], header["controllers"], strict=True):
        require_form(state, (float, float, object) if kind == "PI" else (object, object, list))
        if kind == "PI":
            numbers += state[:2]
    if not all(abs(number) < _LARGEST for number in numbers):
        raise ValueError("a time, a scale or a controller's state is out of all range")

    require_finite(arrays["masses"], tanks)
    require_finite(arrays["totals"], signals)
    records = max(len(arrays["times"]), 1)
    require_finite(arrays["times"], records)
    for number in range(len(header["run"]["list of probes"])):
        probe = arrays[f"probe{number}"]
        require_array(probe, "f", records, *probe.shape[1:])
    ranks = {"unknown.rises": 0}
    if header["run"]["fluid"] and not header["run"]["steady_flow"]:
        require_form(header, {"fastest": float})
        ranks |= {"fluid.velocity": 1, "fluid.pressure": 0, "flow.volume": 0}
    for name, rank in ranks.items():
        require_finite(arrays[name], len(arrays[name]), *[dim] * rank)
    if "fluid.turbulence" in arrays:
        require_finite(arrays["fluid.turbulence"], len(arrays["fluid.pressure"]), 2)
