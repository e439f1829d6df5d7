"""How far a flow swings about its mean, and how well that mean is known."""

from dataclasses import dataclass

from .._base.arrays import Floats, magnitudes, read_only
from .._mesh.domain import Domain

OF_SWING = ("temperature_swing", "velocity_swing")


@dataclass(frozen=True, eq=False, repr=False)
class Swing:
    """What goes with a time mean, as `Result.swing` gives it.

    Parameters
    ----------
    temperature : ndarray
        The standard deviation in time of each cell's temperature, in K. Solids are taken to be too slow to swing.
    velocity : ndarray
        That of each component of each cell's velocity, in m/s, with the shape (cells, dim).
    span : float
        The time over which the mean was taken, in s.
    temperature_error : float
        The estimated standard error of the mean temperature, in K: the root of its mean square over the cells of the
        region in which that is largest. It comes of the span's being finite, and leaves out the error of the mesh.
    velocity_error : float
        That of the mean velocity, in m/s, over the cells of the fluid.
    """

    temperature: Floats
    velocity: Floats
    span: float
    temperature_error: float
    velocity_error: float

    def __repr__(self) -> str:
        return (
            f"swing (standard deviation): up to {self.temperature.max():.2g} K and "
            f"{magnitudes(self.velocity).max():.2g} m/s; the mean is known to about "
            f"{self.temperature_error:.1g} K and {self.velocity_error:.1g} m/s"
        )


def swing_for_user(swing: Swing, domain: Domain) -> Swing:
    """With its cells in the user's order."""
    temperature, velocity = (read_only(domain.for_user(values)) for values in (swing.temperature, swing.velocity))
    return Swing(temperature, velocity, swing.span, swing.temperature_error, swing.velocity_error)
