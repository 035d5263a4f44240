"""The library's peaks. Each has its size first and its centre second."""

from typing import Any

from regfit.library import guesses
from regfit.library.shape import Peak, Shape

MOST_PEAKS = 100
_FWHM_OF_SIGMA = 2.3548200450309493


def _peak(help: str, formula: str, peak: Peak, **others: Any) -> Shape:
    """A shape with what most peaks have in common. `others` sets any field of Shape."""
    shape = Shape(help, formula, baseline="baseline", most=MOST_PEAKS, widths=peak.lengths, order="centre", peak=peak)
    # The sigma of a Gaussian that is about as wide.
    sigmas = " + ".join(f"ABS({name})/{peak.unit[name] * len(peak.lengths)}" for name in peak.lengths)
    return shape._replace(reach=sigmas)._replace(**others)


PEAKS: dict[str, Shape] = {
    "gaussian": _peak(
        "a Gaussian peak or dip; width is its standard deviation",
        "height*EXP(-0.5*((x - centre)/width)^2)",
        Peak("height*ABS(width)*SQRT(2*PI)", {"width": 1}, ("width",), fwhm="SQRT(8*LOG(2))*ABS(width)"),
    ),
    "lorentzian": _peak(
        "a Lorentzian peak or dip; width is its half width at half height",
        "height/(1 + ((x - centre)/width)^2)",
        Peak("height*ABS(width)*PI", {"width": 1}, ("width",), fwhm="2*ABS(width)"),
    ),
    "voigt": _peak(
        "Lorentzians of half width gamma, broadened by a Gaussian",
        "area*VOIGT(x - centre, sigma, gamma)",
        Peak("area", {"sigma": 0.7, "gamma": 0.5}, ("sigma", "gamma")),
    ),
    "pseudo-voigt": _peak(
        "a Gaussian and a Lorentzian of one FWHM; fraction is the Lorentzian's share of the height",
        "height*(EXP(-4*LOG(2)*((x - centre)/fwhm)^2)*(1 - fraction) + fraction/(1 + 4*((x - centre)/fwhm)^2))",
        Peak(
            "height*ABS(fwhm)/2*(fraction*PI + (1 - fraction)*SQRT(PI/LOG(2)))",
            {"fwhm": _FWHM_OF_SIGMA, "fraction": 0.5},
            ("fwhm",),
            fwhm="ABS(fwhm)",
            ranges={"fraction": (0, 1)},
        ),
    ),
    "pearson7": _peak(
        "Pearson VII: a Lorentzian at an exponent of 1, and a Gaussian at a large one",
        "height*(1 + (2*(x - centre)/fwhm)^2*(2^(1/exponent) - 1))^-exponent",
        Peak(
            "IF(exponent > 0.5, height*ABS(fwhm)/2*SQRT(PI/(2^(1/exponent) - 1))"
            "*EXP(LGAMMA(exponent - 0.5) - LGAMMA(exponent)), 1/0)",
            {"fwhm": _FWHM_OF_SIGMA, "exponent": 2},
            ("fwhm",),
            fwhm="ABS(fwhm)",
            ranges={"exponent": (0.4, 50)},
        ),
    ),
    "split-gaussian": _peak(
        "a Gaussian with one sigma on each side",
        "height*EXP(-0.5*((x - centre)/IF(x < centre, left, right))^2)",
        Peak(
            "height*(ABS(left) + ABS(right))*SQRT(PI/2)",
            {"left": 1, "right": 1},
            ("left", "right"),
            fwhm="SQRT(2*LOG(2))*(ABS(left) + ABS(right))",
        ),
    ),
    "split-lorentzian": _peak(
        "a Lorentzian with one half width on each side",
        "height/(1 + ((x - centre)/IF(x < centre, left, right))^2)",
        Peak(
            "height*(ABS(left) + ABS(right))*PI/2",
            {"left": 1, "right": 1},
            ("left", "right"),
            fwhm="ABS(left) + ABS(right)",
        ),
    ),
    "skewed-gaussian": _peak(
        "Azzalini's skew normal; a positive skew gives a tail on the right",
        "area*EXP(-0.5*((x - centre)/width)^2)*2*NORMCDF(skew*(x - centre)/ABS(width))/(ABS(width)*SQRT(2*PI))",
        Peak(
            "area",
            {"width": 1.3, "skew": 2},
            ("width",),
            centre="",
            variants=({"skew": -2},),
            ranges={"skew": (-30, 30)},
        ),
    ),
    "emg": _peak(
        "exponentially modified Gaussian; a negative tau puts the tail on the left",
        "area*EXP(0.5*(width/tau)^2 - (x - centre)/tau"
        " + LOGERFC((ABS(width/tau) - (x - centre)/tau*ABS(tau/width))/SQRT(2)))/(2*ABS(tau))",
        Peak("area", {"width": 0.7, "tau": 1}, ("width", "tau"), centre="", variants=({"tau": -1},)),
        widths=("width",),
        listed=("area", "centre", "width", "tau"),
    ),
    "log-normal": _peak(
        "a Gaussian in LOG(x); width is the sigma of that logarithm",
        "height*IF(x/centre > 0, EXP(-0.5*(LOG(x/centre)/width)^2), 0)",
        Peak(
            "height*ABS(centre*width)*SQRT(2*PI)*EXP(width^2/2)",
            {"width": 0.3},
            (),
            fwhm="2*ABS(centre*SINH(width*SQRT(2*LOG(2))))",
            variants=({"width": 0.01}, {"width": 0.07}, {"width": 1}),
            ranges={"width": (1e-5, 5)},
        ),
        reach="centre*width",
        widths=("width",),
    ),
    "fano": _peak(
        "Fano's resonance, which tends to `level` far away; width is half that of the resonance",
        "level*((x - centre)/width + asymmetry)^2/(1 + ((x - centre)/width)^2)",
        Peak(
            None,
            {"width": 1, "asymmetry": 2},
            ("width",),
            height="level*(1 + asymmetry^2)",
            fwhm="2*ABS(width)",
            variants=({"asymmetry": -2}, {"asymmetry": 0.5}, {"asymmetry": -0.5}),
            ranges={"asymmetry": (-30, 30)},
        ),
        widths=(),
        baseline="",
    ),
    "gaussian-2d": _peak(
        "spots in two X; the widths are sigmas, and the area is the volume",
        "height*EXP(-0.5*(((x - centre_x)/width_x)^2 + ((y - centre_y)/width_y)^2))",
        Peak("height*ABS(width_x*width_y)*2*PI", {}, (), centre=None, height="height", fwhm=None),
        candidates=guesses.spots,
        widths=("width_x", "width_y"),
        order="centre_x",
        further_order=("centre_y",),
        reach="SQRT(ABS(width_x*width_y))",
        variables=("x", "y"),
        listed=("height", "centre_x", "centre_y", "width_x", "width_y"),
    ),
}
