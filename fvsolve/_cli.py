"""The `fvsolve` command."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence

from ._errors import FvsolveError
from ._mesh.assembly import UNITS
from ._mesh.mesh import Mesh


def _describe_mesh(options: argparse.Namespace) -> int:
    print(Mesh.read(options.file, unit=options.unit, part=options.part, tags=options.tags))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fvsolve", description="Finite-volume temperature and flow fields.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    mesh = commands.add_parser("mesh", help="describe a mesh file: extent, regions, patches, quality")
    mesh.add_argument("file")
    mesh.add_argument("--unit", choices=UNITS, help="of the file's lengths; metres by default")
    mesh.add_argument("--part", help="which mesh of a MED file that holds several")
    mesh.add_argument("--tags", help="the cell array that marks the groups")
    mesh.set_defaults(command=_describe_mesh)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal may lack the units' symbols
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            return int(options.command(options))
        except FvsolveError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
