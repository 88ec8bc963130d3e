"""The files of a reproduction: figures, CSV tables, and one HTML page that holds them all."""

import base64
import io
from collections.abc import Sequence
from html import escape
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from momp import __version__
from momp.evaluation.paper import published, verdicts
from momp.evaluation.paper.claims import claims
from momp.evaluation.paper.drawing import add_legend
from momp.evaluation.paper.experiments import Experiment
from momp.evaluation.paper.runs import Findings
from momp.evaluation.tables import LEGEND, Row, cells, comma_separated, markdown
from momp.files import write_failure

REPORT = "report.html"
TITLE = "MOMP: the paper's experiments"
DOTS_PER_INCH = 130
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 75em; margin: 2em auto; padding: 0 1em; }
img { max-width: 100%; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 0.7em; border-bottom: 1px solid #ddd; text-align: left; }
summary { cursor: pointer; }
"""


def file_names(experiments: Sequence[Experiment]) -> list[str]:
    """Return the name of each file that `write_report` makes."""
    own = [f"{each.name}.{kind}" for each in experiments for kind in ("png", "svg", "csv")]
    return [REPORT, "claims.csv", "claims.md", *own]


def write_report(
    folder: Path, experiments: Sequence[Experiment], findings: Findings, about: str
) -> None:
    """Write every file. `about` says what was run."""
    rows = claims(findings)
    _write(folder / "claims.csv", comma_separated(rows).encode())
    _write(folder / "claims.md", markdown(rows).encode())
    body = [
        f"<h1>{escape(TITLE)}</h1>",
        *map(_paragraph, (f"Made by gr-momp {__version__}. {about}", published.CREDIT)),
        "<h2>The paper's claims</h2>",
        _paragraph(f"“ours” is the paper's method, and its baselines. {published.POWER_SHIFT}"),
        _paragraph(verdicts.RULES),
        _table(rows),
        *(_section(folder, each, findings) for each in experiments),
        "<h2>Reading the tables</h2>",
        _paragraph(LEGEND),
    ]
    head = f'<meta charset="utf-8">\n<title>{escape(TITLE)}</title>\n<style>{_STYLE}</style>'
    page = "\n".join(["<!DOCTYPE html>", '<html lang="en">', head, *body, "</html>", ""])
    _write(folder / REPORT, page.encode(errors="replace"))


def _section(folder: Path, experiment: Experiment, findings: Findings) -> str:
    """Write an experiment's files, and return its part of the page."""
    images = _images(experiment, findings)
    rows = experiment.table(findings)
    for kind, data in {**images, "csv": comma_separated(rows).encode(errors="replace")}.items():
        _write(folder / f"{experiment.name}.{kind}", data)
    title = escape(experiment.title)
    source = f"data:image/png;base64,{base64.b64encode(images['png']).decode()}"
    return (
        f"<h2>{experiment.name.partition('-')[0]}. {title}</h2>\n{_paragraph(experiment.caption)}\n"
        f'<img alt="{title}" src="{source}">\n'
        f"<details><summary>Table</summary>{_table(rows)}</details>"
    )


def _images(experiment: Experiment, findings: Findings) -> dict[str, bytes]:
    images = {"png": io.BytesIO(), "svg": io.BytesIO()}
    with mpl.rc_context({"svg.hashsalt": "momp"}):  # Makes an SVG's ids repeatable.
        figure = Figure(layout="constrained")
        experiment.draw(figure, findings)
        add_legend(figure)
        figure.savefig(images["png"], format="png", dpi=DOTS_PER_INCH)
        figure.savefig(images["svg"], format="svg", metadata={"Date": None})
    return {kind: image.getvalue() for kind, image in images.items()}


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(rows: Sequence[Row]) -> str:
    def line(tag: str, texts: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>\n"

    headings, *body = cells(rows)
    lines = line("th", headings) + "".join(line("td", texts) for texts in body)
    return f"<div><table>\n{lines}</table></div>"


def _write(path: Path, data: bytes) -> None:
    try:
        path.write_bytes(data)
    except OSError as error:
        raise write_failure(path, error, "The scores are kept; run the command again.") from None
