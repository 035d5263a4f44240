"""What a Result does beyond its numbers: predictions, pictures, notebooks, pickles and the workbench."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import statsmodels.api as sm

import regfit
import regtui
from regfit.binding.bind import bind
from regfit.binding.sources import Tables
from regfit.par.reader import read

X = np.linspace(0, 10, 30)
NOISE = np.random.default_rng(4).normal(0, 0.1, 30)
DATA = {"x": X, "y": 1 + 2 * X + NOISE, "g": ["a", "b"] * 15}


def test_predictions_and_bands_are_those_of_statsmodels():
    at = np.array([-1.0, 2.5, 14.0])
    theirs = sm.OLS(DATA["y"], sm.add_constant(X)).fit().get_prediction(sm.add_constant(at)).summary_frame(0.1)
    result = regfit.fit("y = a + b*x", DATA, confidence=90)
    assert np.column_stack(result.predict(at, bands=True)) == pytest.approx(theirs.to_numpy(), rel=1e-9)
    assert result.predict(2.5) == result.predict({"x": at})[1] == pytest.approx(theirs["mean"][1])


def test_an_x_may_go_by_the_name_of_its_column():
    result = regfit.fit(lambda x, b: b * x, {"time": X, "y": 2 * X})
    assert result.predict({"time": [4, 5]}) == pytest.approx([8, 10])


def test_predictions_keep_the_shape_of_several_x_and_name_their_group():
    data = DATA | {"u": np.sin(X), "z": 3 * X + NOISE[::-1]}
    result = regfit.fit("y = a + b*x + c*u; z = d*x; each a by g", data)
    x, u, values = *np.meshgrid([1.0, 2, 3], [4.0, 5]), result.values
    wanted = np.stack([values["a[b]"] + values["b"] * x + values["c"] * u, values["d"] * x], axis=-1)
    assert result.predict({"u": u, "x": x}, group="b") == pytest.approx(wanted)
    with pytest.raises(regfit.InputError, match="this fit has groups"):
        result.predict([x, u])
    with pytest.raises(regfit.InputError, match="numbers for x and u"):
        result.predict({"x": x}, group="a")


def test_components_warnings_and_the_notebook_table():
    y = 4 * np.exp(-((X - 5) ** 2) / 2) + NOISE / 5 + (np.arange(30) == 3)
    result = regfit.fit("gaussian", {"x": X, "y": y})
    assert result.components[0]["area"]["value"] == pytest.approx(4 * np.sqrt(2 * np.pi), rel=0.05)
    assert [(each["kind"], each["try"]) for each in result.warnings] == [("outlier", "OMIT='4'")]
    assert all(part in result._repr_html_() for part in ("<td>centre</td>", "CONVERGED, with 1 warning", "OMIT="))
    assert "<td>A1</td>" in regfit.least_squares(lambda a: a - [1, 2], [0.5])._repr_html_()
    hostile = regfit.fit("y = a + b*x; each a by g", DATA | {"g": ["<b>", "c"] * 15})
    assert "a[&lt;b&gt;]" in hostile._repr_html_()


def test_a_plot_holds_the_records():
    from matplotlib.figure import Figure

    figure = regfit.fit("y = a + b*x", DATA).plot(Figure())
    assert len(figure.axes) == 2
    assert any(np.array_equal(line.get_ydata(), DATA["y"]) for line in figure.axes[0].lines)


@pytest.mark.parametrize(
    ("backend", "settings"),
    [("module://matplotlib_inline.backend_inline", ""), ("inline", ""), ("agg", "text.usetex: True")],
)
def test_a_chart_is_drawn_whatever_matplotlib_is_set_to(tmp_path, backend, settings):
    (tmp_path / "matplotlibrc").write_text(settings)
    script = "import regfit, os; r = regfit.fit('y = a*x', {'x': [1, 2, 3], 'y': [1, 2, 4]}); r.export('fit.png')"
    script += f"; assert os.environ['MPLBACKEND'] == {backend!r}" + "; r.plot().savefig('plot.png')" * bool(settings)
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"MPLBACKEND": backend}, check=True)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("model", ["y = a + b*x; each a by g", "dy/dx = b; y(0) = a", lambda x, a, b: a + b * x])
def test_a_pickled_result_keeps_all_its_records_and_reports(tmp_path, model):
    lines = (f"{x},{y},{g}" for x, y, g in zip(*DATA.values(), strict=True))
    (path := tmp_path / "data.csv").write_text("x,y,g\n" + "\n".join(lines))
    result = regfit.fit(model, path, omit=[2], nevl=5, bootstrap=20, profile=True)

    def everything(each):
        for name in ("points.csv", "page.html"):
            each.export(tmp_path / name)
            yield (tmp_path / name).read_text()
        yield from (each.to_json(), each.report(), each._source())

    assert list(everything(pickle.loads(pickle.dumps(result)))) == list(everything(result))
    assert all(use in (tmp_path / "page.html").read_text() for use in ("left out", "evaluation"))


def test_the_source_for_the_workbench_poses_the_same_fit():
    result = regfit.fit(lambda x, a, b: a + b * np.sqrt(x), DATA, each={"a": "g"}, sigy="F")
    text, folder = result._source()
    (par_set,) = read(text, "untitled.par").sets
    problem = bind(par_set.settings, Tables(folder).table_for(par_set))
    assert problem.sum_of_squares(np.array(result.values)) == pytest.approx(result.s, rel=1e-12)


def test_the_workbench_is_refused_with_the_reason():
    with pytest.raises(regfit.InputError, match="needs a terminal"):
        regtui.explore(regfit.fit("y = a*x", DATA))
    with pytest.raises(regfit.InputError, match="needs the model as a formula"):
        regtui.explore(regfit.fit(lambda x, a: np.cumsum(a * x), DATA))


@pytest.mark.parametrize("keywords", [{"each": {"a": "file"}}, {"ycol": "y, z", "each": {"a": "replicate"}}])
def test_a_pickled_result_of_several_files_keeps_their_table(tmp_path, keywords):
    for name, shift in (("one", 0), ("two", 1)):
        rows = np.c_[X, DATA["y"] + shift, DATA["y"] + NOISE[::-1]]
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header="x,y,z", comments="")
    result = regfit.fit("y = a + b*x", [tmp_path / "one.csv", tmp_path / "two.csv"], **keywords)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy._source(), copy.report()) == (result._source(), result.report())
