import matplotlib
import pytest
from IPython.core.formatters import DisplayFormatter
from support import solved

import smfe_ocp as smfe
from smfe_ocp.report.figures.style import figure_bytes


def test_a_notebook_shows_pictures_and_tables():
    def shown(value):
        return DisplayFormatter().format(value)[0]

    assert "image/png" in shown(solved().plot())
    assert "0.0059766973" in shown(solved())["text/html"]
    assert "exploitability" in shown(solved().certificate)["text/html"]
    assert "agree" in shown(smfe.Comparison(direct=solved(), indirect=solved("paper", "indirect")))["text/html"].lower()


def test_saved_figures_have_real_fonts_and_ignore_the_callers_settings():
    plain = figure_bytes(solved().plot(), "png")
    with matplotlib.rc_context(
        {"savefig.facecolor": "red", "savefig.dpi": 10, "savefig.bbox": "tight", "pdf.fonttype": 3}
    ):
        assert figure_bytes(solved().plot(), "png") == plain
        assert b"/Type3" not in figure_bytes(solved().plot(), "pdf")


def test_the_figure_of_a_sweep_has_words_and_says_what_is_missing():
    table = smfe.sweep("short-horizon", {"disease.transmission_rate": [0.4, 0.5, 0.6]}, jobs=1, starts=1)
    figure = smfe.plot_sweep(table.iloc[:2])
    assert "transmission rate" in figure.axes[0].get_xlabel().lower()
    assert "of 3" in figure.get_suptitle()
    with pytest.raises(smfe.InputError, match="table of a sweep"):
        smfe.plot_sweep(solved().trajectory)
