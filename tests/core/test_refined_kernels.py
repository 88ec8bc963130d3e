"""The refined method's shortcuts agree with sums over the whole sweep."""

import numpy as np
import pytest

import momp
from momp.estimation.refined import AP, DELAY, PARAMETERS, UE
from momp.estimation.refined.detection import Detector
from momp.estimation.refined.fit import Fitter
from momp.estimation.refined.spectra import Spectra
from odd_setups import VARIANTS, small_setup

PARAMS = np.array(
    [[0.3, -0.5, -0.4, 0.2, 5.5], [0.2, -0.3, 0.1, 0.3, 9.25], [0.35, -0.45, 0.5, -0.6, 71.1]]
)
GAIN = np.array([1, 0.5j, -0.3])
DISTINCT = {"gold": {}, "gold on two chains": {"ue": {"rf_chains": 2}}}


def narrowband(variant):
    """Return a setup with no squint, which the shortcuts leave out."""
    if variant in DISTINCT:
        setup = momp.load_setup(small_setup(), {"pilot": {"kind": "gold"}, **DISTINCT[variant]})
    else:
        setup = small_setup(variant)
    return momp.load_setup(setup, {"carrier_hz": 1e13})


def written_out(spectra, params, gain):
    """Return the paths' spectra, from the definition."""
    setup = spectra.setup
    beams = setup.ap.steering(params[:, AP]) @ spectra.receive.T
    sent = setup.ue.steering(params[:, UE]) @ spectra.elements
    return (
        beams.T * gain @ (sent * np.exp(-2j * np.pi * params[:, DELAY, None] * spectra.frequency))
    )


def uneven_weights(spectra):
    """Weights that fall to zero at the band's edge, where a delay has no one meaning."""
    return (1.2 + spectra.frequency) * np.cos(np.pi * spectra.frequency) ** 0.5


def anchored(spectra, data, weight):
    """Return an operating point with no paths, so that the shortcuts carry all of the cost."""
    fitter = Fitter(spectra)
    trial = fitter.trial(data.astype(np.complex64), PARAMS[:0], GAIN[:0], 1.0)
    return fitter, fitter.operating_point(trial, weight)


@pytest.mark.parametrize("variant", [*VARIANTS, *DISTINCT])
def test_the_quadratic_model_is_that_of_the_written_out_cost(variant):
    spectra = Spectra(narrowband(variant))
    weight, data = uneven_weights(spectra), written_out(spectra, PARAMS, GAIN)
    start = PARAMS + np.random.default_rng(0).normal(0, 0.02, PARAMS.shape)
    around = anchored(spectra, data, weight)[1].expand(start, GAIN)

    def residual(params):
        atoms = np.array([(written_out(spectra, p[None], 1) * weight**0.5).ravel() for p in params])
        target = (data * weight**0.5).ravel()
        gain = np.linalg.lstsq(atoms.T, target, rcond=None)[0]
        return target - gain @ atoms, gain

    left, gain = residual(start)
    nudges = 1e-6 * np.eye(start.size).reshape(-1, len(start), PARAMETERS)
    jacobian = np.array([(left - residual(start + nudge)[0]) / 1e-6 for nudge in nudges])
    curvature = (jacobian.conj() @ jacobian.T).real
    size = np.sqrt(curvature.diagonal())
    energy = np.vdot(data * weight, data).real
    np.testing.assert_allclose(around.gain, gain, atol=0.01)
    assert around.cost == pytest.approx(np.vdot(left, left).real, abs=0.005 * energy)
    slope = (jacobian.conj() @ left).real
    np.testing.assert_allclose(around.slope / size, slope / size, atol=0.01 * energy**0.5)
    sizes = np.outer(size, size)
    np.testing.assert_allclose(around.curvature / sizes, curvature / sizes, atol=0.05)


@pytest.mark.parametrize("variant", ["plain", "random", "odd pilot", *DISTINCT])
def test_steps_from_one_anchor_reach_the_true_paths(variant):
    spectra = Spectra(narrowband(variant))
    data = written_out(spectra, PARAMS, GAIN)
    fitter, point = anchored(spectra, data, 1e4 * uneven_weights(spectra))
    params, gain = PARAMS + np.random.default_rng(1).normal(0, 0.03, PARAMS.shape), GAIN
    for _ in range(3):
        around = point.expand(params, gain)
        params, gain = around.after(fitter.step(around, 0.4)[0])
    np.testing.assert_allclose(params, PARAMS, atol=0.01)
    np.testing.assert_allclose(gain, GAIN, atol=0.01)


@pytest.mark.parametrize("delay", [-2.3, 0.0, 17.5, 201.8])
@pytest.mark.parametrize("variant", ["plain", "random", *DISTINCT])
def test_the_search_finds_a_lone_path_in_any_frame(variant, delay):
    spectra = Spectra(narrowband(variant))
    true = np.array([[0.3, -0.5, -0.4, 0.2, delay]])
    point = anchored(spectra, written_out(spectra, true, 2j), 1e2 * uneven_weights(spectra))[1]
    params, gain = Detector(spectra).find(point, np.zeros(0), 30, 1)
    np.testing.assert_allclose(params, true, atol=0.03)
    np.testing.assert_allclose(gain, [2j], atol=0.05)
