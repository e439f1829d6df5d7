"""Run as a script: SOURCE TARGET SIZE MOST_CELLS. The last line on standard error says what went wrong."""

import sys
from typing import Any

_LIBRARIES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"


def _name_solids(model: Any, dim: int) -> None:
    """Make a CAD file's bodies share their faces, and group them by label or number."""
    bodies = model.getEntities(dim)
    labels = [model.getEntityName(*body).split("/")[-1].strip() for body in bodies]
    labels = [
        str(tag) if not label or label.startswith("Open CASCADE") else label
        for label, (_, tag) in zip(labels, bodies, strict=True)
    ]
    pieces = model.occ.fragment(bodies, [])[1] if len(bodies) > 1 else [bodies]
    model.occ.synchronize()
    holders = {tag: label for label, parts in zip(labels, pieces, strict=True) for _, tag in parts}  # later ones win
    for label in dict.fromkeys(holders.values()):
        model.addPhysicalGroup(dim, [tag for tag, holder in holders.items() if holder == label], name=label)
    for _, tag in model.getEntities(dim - 1):
        model.addPhysicalGroup(dim - 1, [tag], name=f"face {tag}")


def _mesh(gmsh: Any, source: str, target: str, size: float, most_cells: float) -> None:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(source)
    model = gmsh.model
    dim = model.getDimension()
    if dim < 1:
        sys.exit("it holds no geometry.")
    if not source.lower().endswith(".geo"):
        _name_solids(model, dim)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 16)
    if size:
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        if model.occ.getEntities(dim):
            cells = (
                sum(model.occ.getMass(*body) for body in model.occ.getEntities(dim))
                / size**dim
                * (1, 2.3, 4.6)[dim - 1]
            )
            if cells > most_cells:
                sys.exit(f"this size gives about {cells:.2g} cells, too many for the memory. Check size and unit.")
    if not len(model.mesh.getElementTypes(dim)):  # a script may have meshed itself
        model.mesh.generate(dim)
    for option, value in {"SaveAll": 1, "Binary": 1, "MshFileVersion": 4.1}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(target)


if __name__ == "__main__":
    try:
        import gmsh
    except OSError as error:
        sys.exit(f"{error}. On Debian or Ubuntu: apt-get install {_LIBRARIES}")
    try:
        _mesh(gmsh, sys.argv[1], sys.argv[2], float(sys.argv[3]), float(sys.argv[4]))
    except Exception as error:  # the only kind that Gmsh raises
        sys.exit(" ".join(str(error).split()))
