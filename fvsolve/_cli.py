"""The `fvsolve` command."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from ._errors import FvsolveError, FvsolveWarning, listed, warn
from ._mesh.assembly import UNITS
from ._mesh.mesh import Mesh
from ._study.compare import compare, curves_of
from ._study.report import write_report


def _describe_mesh(options: argparse.Namespace) -> int:
    print(Mesh.read(options.file, unit=options.unit, part=options.part, tags=options.tags))
    return 0


def _compare(options: argparse.Namespace) -> int:
    reading = {name: getattr(options, name) for name in ("time_unit", "day_first", "decimal")}
    reference, candidate = (curves_of(path, "table", **reading) for path in (options.detailed, options.theirs))
    comparison = compare(reference, candidate, tolerance=options.tolerance)
    if unmatched := [name for name in reference if name not in comparison]:
        warn(f"{options.theirs} has no column for {listed(unmatched)}, which is not compared.")
    print(comparison)
    if options.plot:
        comparison.plot(options.plot, labels=("time (s)", ""))
    if options.report:
        write_report(
            options.report, comparison, title=f"{Path(options.theirs).name} against {Path(options.detailed).name}"
        )
    return 0 if comparison else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fvsolve", description="Finite-volume temperature and flow fields.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    mesh = commands.add_parser("mesh", help="describe a mesh file: extent, regions, patches, quality")
    mesh.add_argument("file")
    mesh.add_argument("--unit", choices=UNITS, help="of the file's lengths; metres by default")
    mesh.add_argument("--part", help="which mesh of a MED file that holds several")
    mesh.add_argument("--tags", help="the cell array that marks the groups")
    mesh.set_defaults(command=_describe_mesh)
    curves = commands.add_parser(
        "compare", help="compare two tables; the status is 1 beyond the tolerance, 2 on an error"
    )
    curves.add_argument("detailed", help="the reference: a table of times and values")
    curves.add_argument("theirs", help="the table to be judged; columns are matched by name")
    curves.add_argument("--tolerance", type=float, help="the largest deviation that passes")
    curves.add_argument("--plot", help="a picture to write")
    curves.add_argument("--report", help="an HTML page to write")
    curves.add_argument("--time-unit", dest="time_unit", help="of both tables, if they do not say")
    curves.add_argument("--day-first", action=argparse.BooleanOptionalAction, help="for dates such as 01/02/2026")
    curves.add_argument("--decimal", choices=".,", help="the decimal mark, if the tables leave it open")
    curves.set_defaults(command=_compare)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal may lack the units' symbols
    with warnings.catch_warnings():
        warnings.simplefilter("default", FvsolveWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            return int(options.command(options))
        except FvsolveError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
