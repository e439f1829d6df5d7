"""One HTML page, with nothing beside it, for a colleague without Python."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import Literal, NamedTuple, get_args

from .._base import html
from .._base.errors import ModelError
from .._base.files import PathLike, atomic
from .._equations.statement import SETTING_HEADINGS
from .._results import pictures
from .._results.history import History
from .._results.network_result import NetworkResult
from .._results.regimes import Regime
from .._results.result import Result, solution_of
from .calibration import Calibration, calibration_rows, calibration_verdict
from .compare import Comparison, comparison_doubts, comparison_rows, comparison_verdict
from .grid import GridStudy, grid_rows
from .sweep_table import Sweep, sweep_rows

Subject = Result | History | NetworkResult | Comparison | GridStudy | Calibration | Sweep
_Grade = Literal["good", "bad", "open"]  # the classes of the style sheet

_CLOSED_BALANCE = 1e-5  # the largest share of the heat that a good balance leaves unaccounted for; assumed
_GRID_GRADES: dict[str, _Grade] = {"converged": "good", "asymptotic": "good", "diverging": "bad"}
_NO_GRID_STUDY = "The grid's error was not measured. A closed balance does not show that the mesh is fine enough."

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em; color: #222 }
table { border-collapse: collapse; margin: 1em 0 } th, td { padding: .2em .8em; border-bottom: 1px solid #ddd }
th { text-align: left } td { overflow-wrap: break-word; font-variant-numeric: tabular-nums }
img { max-width: 100% } pre { overflow-x: auto; font-size: 13px } li { margin: .3em 0; padding: .3em .8em }
ul { list-style: none; padding: 0 }
.good { background: #dff3df } .bad { background: #fbdcdc } .open { background: #fdf3d3 }
"""


class _Verdict(NamedTuple):
    grade: _Grade
    text: str


class _Section(NamedTuple):
    heading: str
    body: str  # as HTML


def write_report(path: PathLike, *subjects: Subject, title: str = "fvsolve report") -> None:
    """Write one HTML page that holds its own pictures, with a verdict on top.

    Parameters
    ----------
    path : str or Path
        The file to write.
    *subjects : Result, History, NetworkResult, Comparison, GridStudy, Calibration or Sweep
        One or more things to show, in this order. If there are fields and no grid study, the verdict says that the
        grid's error was not measured.
    title : str, default "fvsolve report"
        The page's heading.

    Raises
    ------
    ModelError
        If there is no subject, or one is of another kind.

    Examples
    --------
    >>> study = fv.grid_error(lambda size: 350 + 40 * size**2, 0.4)
    >>> fv.write_report("report.html", study, title="The heat sink")
    """
    for subject in subjects or [None]:
        if not isinstance(subject, Subject):
            kinds = ", ".join(kind.__name__ for kind in get_args(Subject))
            raise ModelError(f"A report takes one or more of {kinds}, not {subject!r}.")
    verdicts = [verdict for subject in subjects for verdict in _verdicts(subject)]
    has_fields = any(_field_of(subject) is not None for subject in subjects)
    if has_fields and not any(isinstance(subject, GridStudy) for subject in subjects):
        verdicts.append(_Verdict("open", _NO_GRID_STUDY))
    page = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><meta name="fvsolve-format" content="1">',
        '<meta name="viewport" '
        f'content="width=device-width"><title>{escape(title)}</title><style>{_STYLE}</style></head>',
        f"<body><h1>{escape(title)}</h1><h2>Verdict</h2><ul>",
        *(f'<li class="{grade}">{escape(text)}</li>' for grade, text in verdicts),
        "</ul>",
        *(f"<h2>{heading}</h2>{body}" for subject in subjects for heading, body in _sections(subject)),
        "</body></html>\n",
    ]
    with atomic(path) as scratch:
        scratch.write_text("\n".join(page), encoding="utf-8", errors="replace")


def _field_of(subject: Subject) -> Result | None:
    """The subject itself or the end of its run, if that is a solution on a mesh."""
    last = subject.final if isinstance(subject, History) else subject
    return last if isinstance(last, Result) else None


def _verdicts(subject: Subject) -> Iterator[_Verdict]:
    if isinstance(subject, Comparison):
        yield _Verdict(_comparison_grade(subject), comparison_verdict(subject))
    elif isinstance(subject, GridStudy):
        for name, each in subject.items():
            text = f"{name}: {each.values[-1]:.5g} ± {each.error:.2g} from the grid ({each.status})."
            yield _Verdict(_GRID_GRADES.get(each.status, "open"), text)
    elif isinstance(subject, Calibration):
        yield _Verdict("open", calibration_verdict(subject))
    elif isinstance(subject, Sweep):
        text = f"{len(subject.failed)} of {len(subject.rows)} points failed."
        yield _Verdict("good" if subject.rows and not subject.failed else "bad", text)
    else:
        yield from _solution_verdicts(subject)


def _comparison_grade(comparison: Comparison) -> _Grade:
    if comparison.passed is False:
        return "bad"
    if comparison.passed and not comparison_doubts(comparison):
        return "good"
    return "open"


def _solution_verdicts(subject: Result | History | NetworkResult) -> Iterator[_Verdict]:
    if subject.balance is None:
        return
    error = subject.balance.error
    result = _field_of(subject)
    if result is not None and result.swing is not None:
        yield _Verdict(
            "open", f"This is the mean of a flow that never settles. Its heat balance closes to {error:.1e}."
        )
    elif result is not None and not solution_of(result).converged:
        yield _Verdict("bad", "The solution did not converge, so this state is no answer.")
    else:
        text = f"The solution converged, and its heat balance closes to {error:.1e}."
        yield _Verdict("good" if error < _CLOSED_BALANCE else "bad", text)
    if result is None:
        return
    flow = solution_of(result).flow
    for regime in solution_of(result).regimes:
        if flow is not None and flow.turbulence is not None:
            yield _turbulent_verdict(regime)
        elif regime.doubtful:
            yield _Verdict("open", f"Laminar flow is doubtful: {regime}.")
        else:
            yield _Verdict("good", f"Laminar {regime}.")


def _turbulent_verdict(regime: Regime) -> _Verdict:
    if regime.doubtful:
        return _Verdict("good", f"Turbulent {regime}. It is modelled by SST.")
    return _Verdict("open", f"This flow is modelled as turbulent, but is slow enough to be laminar: {regime}.")


def _sections(subject: Subject) -> Iterator[_Section]:
    if isinstance(subject, History):
        picture = html.picture(subject.plot(), "probes against time") if len(subject) else ""
        yield _Section("History", picture + html.text(subject))
        if isinstance(subject.final, Result | NetworkResult):
            yield from _sections(subject.final)
    elif isinstance(subject, Result):
        yield from _result_sections(subject.gather())
    elif isinstance(subject, NetworkResult):
        yield _Section("Network", html.text(subject))
    elif isinstance(subject, Comparison):
        picture = html.picture(subject.plot(), "reference and candidate")
        yield _Section("Deviations", html.table(comparison_rows(subject)) + picture)
    elif isinstance(subject, GridStudy):
        yield _Section("Grid error", html.table(grid_rows(subject)))
    elif isinstance(subject, Calibration):
        yield _Section("Calibration", html.table(calibration_rows(subject)))
    else:
        yield _Section("Sweep", html.table(sweep_rows(subject)))


def _result_sections(result: Result) -> Iterator[_Section]:
    yield _Section("Set-up", html.table([SETTING_HEADINGS, *solution_of(result).setting]))
    yield _Section("Mesh", html.text(result.mesh))
    yield _Section("Fields", "".join(_field_pictures(result)))
    yield _Section("Temperatures and balance", html.text(result))
    residuals = solution_of(result).residuals
    if len(residuals) > 1:
        curve = range(len(residuals)), residuals
        axes = pictures.draw_curves({"": curve}, ("pass", "imbalance over the heat that moves"))
        axes.set_yscale("log")
        cycles = f"<p>{result.iterations:,} multigrid cycles.</p>"
        yield _Section("Convergence", cycles + html.picture(axes.figure, "residuals"))


def _field_pictures(result: Result) -> Iterator[str]:
    """In 3-D, each field is cut twice through the hottest cell."""
    fields = ["temperature"]
    if (flow := solution_of(result).flow) is not None:
        fields.append("velocity")
        if flow.turbulence is not None:
            fields.append("eddy_viscosity")
    for field in fields:
        if result.mesh.dim == 3:
            _, y, z = result.mesh.centres[result.temperature.argmax()].tolist()
            yield html.picture(result.plot(None, field, y=y), field)
            yield html.picture(result.plot(None, field, z=z), field)
        else:
            yield html.picture(result.plot(None, field), field)
