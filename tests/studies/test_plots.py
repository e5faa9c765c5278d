import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.legend import Legend
from matplotlib.text import Text
from PIL import Image

from comp_env import Config
from comp_env.studies import evaluate, plot, run_study
from comp_env.studies.designing.plot_options import panels


@pytest.fixture
def run(study):
    return lambda **changes: run_study(study | changes, out="out", jobs=1, progress=False)


def test_a_study_writes_the_same_png_and_pdf_each_time(run):
    files = []
    for _ in range(2):
        run()
        files.append([Path("out", name).read_bytes() for name in ("plot.png", "plot.pdf")])
    assert files[0] == files[1]
    png, pdf = files[0]
    assert Image.open(io.BytesIO(png)).width == 1400
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf


@pytest.mark.usefixtures("no_plots")
def test_curves_show_the_estimates_with_units_and_differ_without_colour(run):
    results = run(grid={"cell_edge_snr_db": [10, 0], "max_rank": [1, 2]})
    (axes,) = plot(results, metrics=["edge_rate"]).axes
    assert axes.get_xlabel() == "Cell-edge SNR (dB)"
    assert axes.get_ylabel() == "5th-percentile UE rate (bit/s/Hz)"

    line, _, (bars,) = axes.containers[2]
    expected = [results.row("DC", cell_edge_snr_db=x, max_rank=1)["edge_rate"] for x in (0, 10)]
    assert line.get_xydata().tolist() == [[0, expected[0].value], [10, expected[1].value]]
    np.testing.assert_allclose(
        [bar[:, 1] for bar in bars.get_segments()], np.array(expected)[:, 1:]
    )
    styles = {(each[0].get_marker(), each[0].get_linestyle()) for each in axes.containers}
    assert len(styles) == len(axes.containers) == 4


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("grid", [{}, {"max_rank": [1, 2]}, {"max_rank": [1, None]}])
def test_users_words_are_drawn_as_written(run, grid):
    policies = {r"$\nonsense$": "greedy", "_hidden": "exact"}
    results = run(schemes=[], policies=policies, title=r"5$ or $\6", grid=grid)
    figure = plot(results, metrics=["cell_rate", "cell_rate_gain"], x_label=r"$\x$")
    figure.draw_without_rendering()  # read as mathematics, each would raise
    assert {*policies, results.title} <= {text.get_text() for text in figure.findobj(Text)}


@pytest.mark.filterwarnings("error")
def test_every_panel_draws_a_silent_policy_on_one_drop(tiny):
    silent = {"silent": lambda observation: 0 * observation["mask"]}
    results = evaluate(silent, schemes=["scp"], drops=1, jobs=1, progress=False, **tiny)
    figure = plot(results, metrics=panels(Config()))
    figure.draw_without_rendering()
    assert len(figure.axes) == len(panels(Config()))
    heights = [bar.get_height() for bar in figure.axes[0].patches]
    assert heights == [row["cell_rate"].value for row in results.rows]


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("values", [[0, 1, 2, 4, 8, 16], [0, 1, 20]])
def test_a_setting_of_whole_numbers_has_whole_ticks(run, values):
    results = run(schemes=["scp"], drops=1, grid={"cell_edge_snr_db": values})
    (axes,) = plot(results, metrics=["cell_rate"]).axes
    assert not (axes.get_xticks() % 1).any()


@pytest.mark.usefixtures("no_plots")
def test_a_switch_is_named_and_not_numbered(run):
    results = run(schemes=[], policies={"all": "greedy"}, drops=1, grid={"steering": [False, True]})
    (axes,) = plot(results, metrics=["cell_rate"]).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["False", "True"]


@pytest.mark.usefixtures("no_plots")
def test_no_legend_covers_a_panel(run):
    figure = plot(run(drops=1), metrics=["cell_rate", "rank_shares", "candidates"])
    figure.draw_without_rendering()
    boxes = [legend.get_window_extent() for legend in figure.findobj(Legend)]
    assert len(boxes) == 3
    assert not any(box.overlaps(axes.bbox) for box in boxes for axes in figure.axes)
