"""The library works from several threads at once, and leaves the process as it was."""

import ast
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from experiments.lab import TINY, row

from smtbisim.experiments import Results, compare, plots
from smtbisim.experiments.spec import jobs_of


def test_models_with_helpers_of_one_name_are_compared_at_once(tmp_path):
    models = []
    for p in (2, 3):
        (folder := tmp_path / str(p)).mkdir()
        (folder / "settings.py").write_text(f"P = '1/{p}'")
        models.append(folder / "pad.py")
        models[-1].write_text(TINY.replace("exec(act)", "import settings; p = Fraction(settings.P)"))
    before = sys.path[:], warnings.filters[:]
    with ThreadPoolExecutor(2) as pool:
        assert [found.verdict for (found,) in pool.map(compare, models, [["kv"]] * 2)] == ["proved", "refuted"]
    assert (sys.path, warnings.filters) == before


@pytest.mark.filterwarnings("error")
def test_reading_a_model_neither_warns_nor_touches_the_filters_of_others(tiny, monkeypatch):
    def meanwhile(*arguments, parse=ast.parse):
        with pytest.raises(UserWarning):
            warnings.warn("another thread's", stacklevel=1)
        warnings.filterwarnings("ignore", "set meanwhile")
        return parse(*arguments)

    tiny.write_text(r'PATTERN = "\d"')
    before = warnings.filters[:]
    with monkeypatch.context() as patch:
        patch.setattr(ast, "parse", meanwhile)
        jobs_of({"model": tiny})
    assert warnings.filters[1:] == before and warnings.filters[0][1].pattern == "set meanwhile"


def test_plots_from_two_threads_keep_their_style_and_leave_the_user_s(tmp_path, monkeypatch):
    matplotlib = pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    both, sizes = threading.Barrier(2), []

    def meanwhile(_):
        matplotlib.rcParams["lines.linestyle"] = ":"
        with pytest.raises(threading.BrokenBarrierError):
            both.wait(0.3)
        sizes.append(matplotlib.rcParams["font.size"])
        return Figure((1, 1))

    monkeypatch.setattr(plots, "figure_of", meanwhile)
    with matplotlib.rc_context({"font.size": 20}), ThreadPoolExecutor(2) as pool:
        list(pool.map(Results((row(),)).plot, [tmp_path / "a.svg", tmp_path / "b.svg"]))
        assert (sizes, matplotlib.rcParams["font.size"], matplotlib.rcParams["lines.linestyle"]) == ([9, 9], 20, ":")
