import numpy as np
import pytest
from mne import Report


@pytest.fixture
def undrawn(monkeypatch):
    """A report's figures are built but not rendered, which is most of its time."""

    def add_blank(report, fig, title, **options):
        add(report, np.ones((8, 8, 3)), title, **options)

    add = Report.add_figure
    monkeypatch.setattr(Report, "add_figure", add_blank)
