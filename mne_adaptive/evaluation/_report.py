"""What the reports share."""

import html
from typing import TYPE_CHECKING, Any

import mne

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def add_figure(report: mne.Report, fig: "Figure", title: str, **options: Any) -> None:
    import matplotlib.pyplot as plt

    # MNE's templates insert text as it is.
    escaped = {name: html.escape(text) for name, text in options.items()}
    report.add_figure(fig, html.escape(title), **escaped)
    plt.close(fig)
