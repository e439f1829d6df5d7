"""The models of turbulence that a user may choose."""

from dataclasses import dataclass

from .values import POSITIVE, number


@dataclass(frozen=True)
class SST:
    """Menter's shear-stress transport model of turbulence, in its form of 2003, for every fluid of a `Model`.

    Its walls hold at any y+, for momentum and heat alike. It does not predict transition.

    Parameters
    ----------
    turbulent_prandtl : float, default 0.9
        The eddy viscosity over the eddies' diffusivity of heat.

    Examples
    --------
    >>> mesh = fv.Mesh.from_boxes({"water": fv.Box((0, 0), (0.01, 0.025))}, (0.01, 0.001))
    >>> boundaries = {("xmin", "xmax"): fv.Periodic(pressure_gradient=100), "ymax": fv.Symmetry()}
    >>> model = fv.Model(mesh, {"*": fv.materials.WATER}, boundaries=boundaries, turbulence=fv.SST())
    >>> round(float(model.solve().mean("water", "velocity")[0]), 1)
    1.0
    """

    turbulent_prandtl: float = 0.9

    def __post_init__(self) -> None:
        number(self.turbulent_prandtl, "The turbulent_prandtl of SST", POSITIVE)
