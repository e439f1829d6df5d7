"""A time series for ParaView that is whole after every frame."""

import math
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

from .._errors import ModelError
from .._files import PathLike, atomic


class FrameSeries:
    """`name.pvd` lists the frames in the folder `name/`. With `resume`, earlier frames stay listed."""

    def __init__(self, path: PathLike, suffix: str, start: float, resume: bool) -> None:
        self._path, self._suffix = Path(path), suffix
        if self._path.suffix.lower() != ".pvd":
            raise ModelError(f"output must be a .pvd path, which lists the frames, not {str(path)!r}.")
        self._frames = self._listed_before(start) if resume and self._path.is_file() else []

    def _listed_before(self, start: float) -> list[tuple[float, str]]:
        try:
            frames = [
                (float(item.attrib["timestep"]), item.attrib["file"])
                for item in ElementTree.parse(self._path).iter("DataSet")
            ]
        except (ElementTree.ParseError, KeyError, ValueError):
            raise ModelError(f"{self._path} is not a series that can be continued; choose another output.") from None
        return [(time, name) for time, name in frames if time < start and not math.isclose(time, start, rel_tol=1e-13)]

    def add(self, time: float, write: Callable[[Path], object]) -> None:
        name = f"{self._path.stem}/{self._path.stem}_{len(self._frames):05d}{self._suffix}"
        write(self._path.parent / name)
        self._frames.append((time, name))
        root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        collection = ElementTree.SubElement(root, "Collection")
        for moment, file in self._frames:
            ElementTree.SubElement(collection, "DataSet", timestep=repr(float(moment)), file=file)
        ElementTree.indent(root)
        with atomic(self._path) as scratch:
            ElementTree.ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)
