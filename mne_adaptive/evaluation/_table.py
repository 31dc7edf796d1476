"""Rows of results as text, HTML, CSV or a DataFrame."""

import html
import textwrap
from os import PathLike
from typing import Any

from .._support._checks import check_output
from .._support._files import write_table

Row = dict[str, Any]
_HEADINGS = {"auc": "AUC", "r2": "R²", "ci": "95% CI", "auc_ci": "95% CI", "p_value": "p"}
_HEADINGS |= {"p_chance": "p (chance)", "n_subjects": "Subjects", "n_channels": "Channels"}
_HEADINGS |= {"n_trials": "Trials"}


def _cells(rows: list[Row], columns: tuple[str, ...]) -> list[list[str]]:
    def cell(row: Row, column: str) -> str:
        if column in ("ci", "auc_ci"):
            low, high = row[f"{column}_low"], row[f"{column}_high"]
            return "-" if low != low else f"{low:.2f} to {high:.2f}"
        value = row[column]
        if not isinstance(value, float):
            return "".join(c if c.isprintable() else " " for c in str(value))
        if column.startswith("p_") and value < 0.001:
            return "<0.001"
        return "-" if value != value else f"{value:.3f}"

    headings = [_HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in columns]
    return [headings, *([cell(row, column) for column in columns] for row in rows)]


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def text_table(rows: list[Row], columns: tuple[str, ...]) -> str:
    lines = _cells(rows, columns)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def html_table(rows: list[Row], columns: tuple[str, ...]) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

    head, *body = _cells(rows, columns)
    return (
        f'<div class="table-responsive"><table class="table table-sm table-striped">'
        f"<thead>{line(head, 'th')}</thead>"
        f"<tbody>{''.join(line(cells, 'td') for cells in body)}</tbody></table></div>"
    )


def text_notes(notes: list[str]) -> str:
    """Paths and names stay whole, so that they can be copied."""
    wrapper = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, notes))


def html_notes(notes: list[str]) -> str:
    return "".join(f"<p>{html.escape(note)}</p>" for note in notes)


class Tabular:
    """A result that prints as a table with notes."""

    rows: list[Row]

    def _table(self) -> tuple[list[Row], tuple[str, ...]]:
        """The rows and the columns to show."""
        raise NotImplementedError

    def _notes(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return text_table(*self._table()) + "\n\n" + text_notes(self._notes())

    def _repr_html_(self) -> str:
        return html_table(*self._table()) + html_notes(self._notes())

    def to_data_frame(self) -> Any:
        """Return ``rows`` as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise ImportError("A DataFrame needs pandas: pip install pandas") from None
        return pandas.DataFrame(self.rows)

    def to_csv(self, fname: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write ``rows`` as UTF-8 CSV.

        A name that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        fname : path-like
            The file.
        overwrite : bool
            Whether to replace an existing file.
        """
        header = list(self.rows[0]) if self.rows else []
        write_table(check_output(fname, overwrite), header, [list(r.values()) for r in self.rows])
