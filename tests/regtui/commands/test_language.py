"""The newer parts of the language at the prompt, in the source and in a saved session."""

import pytest

from regtui.session.watching import notice_data


def test_a_library_sum_stays_short_and_can_be_tied_and_freed(new_driver):
    driver = new_driver().open("spectrum.csv").type("gaussian 2 + line")
    assert (
        "gaussian(wavelength, height2, centre2, width2) + line(wavelength, intercept, slope)" in driver.session.source
    )
    assert "width2" not in driver.type("width2 = 1.2*width1").values
    assert driver.session.analysis.quantities[0].value == pytest.approx(1.2 * driver.values["width1"])
    assert "width2" in driver.type("free width2").values
    assert "width2" in driver.type("width2 = width1", "width2=3").values


def test_functions_and_names_are_defined_changed_and_dropped(new_driver):
    driver = (
        new_driver().open("decay.csv").type("fade(u) = exp(-u/tau)", "counts = a*fade(time) + c", "half = tau*log(2)")
    )
    tau = driver.values["tau"]
    assert driver.session.analysis.quantities[0].value == pytest.approx(0.693147 * tau)
    assert driver.type("fade(u) = exp(-k*u)").values["k"] == pytest.approx(1 / tau)
    assert "Dropped half" in driver.said
    driver.type("log(counts) ~ p + q*time")
    assert "log(counts)='p + q*time'" in driver.session.source
    assert driver.solution.problem.response_names == ["log(counts)"]
    assert driver.type("1/counts = p + q*time").solution.problem.records.y[0].max() < 1
    assert driver.type("counts = p + q*time; each p by NONE").solution.problem.records.y[0].min() > 1


def test_a_misspelt_library_name_is_named(new_driver):
    assert "Did you mean gaussian?" in new_driver().open("spectrum.csv").refusal("gausian 2 + line")


def test_every_file_has_a_checksum_and_is_watched(new_driver, folder):
    for name, slope in (("a.csv", 2), ("b,c.csv", 3)):
        (folder / name).write_text("x,y\n" + "".join(f"{k},{slope * k + k % 2 / 10}\n" for k in range(6)))
    (folder / "lab.par").write_text("ray(u) = m*u;")
    driver = new_driver().open("a.csv").type("data a.csv b,c.csv", "INCLUDE='lab.par'", "y = ray(x); each m by file")
    assert list(driver.values) == ["m[a.csv]", "m[b,c.csv]"]
    (folder / "elsewhere").mkdir()
    driver.type("save both", "write elsewhere/both.par")
    assert new_driver().open("elsewhere/both.par").values == driver.values
    (folder / "b,c.csv").write_text("x,y\n1,5\n2,10\n")
    assert "The data in b,c.csv has changed" in new_driver().open("both.session").said
    notice_data(driver.session)
    assert driver.type("y").values["m[b,c.csv]"] == pytest.approx(5)


@pytest.mark.parametrize("line", ["SYCOL(2)='err'", "SYCOL(2)=err", "SIGY(2)='F'", "sigy(2)=F"])
def test_a_keyword_with_a_subscript_and_a_name_is_no_initial_value(new_driver, folder, line):
    (folder / "n.csv").write_text("t,counts,err\n0,9,9\n1,5,5\n2,4,4\n3,1,1\n")
    driver = new_driver().open("n.csv").type("dn/dt = -k*n; n(0) = n0; counts = 2*n", line)
    assert list(driver.solution.problem.records.sigma_y[0]) == [9, 5, 4, 1]
