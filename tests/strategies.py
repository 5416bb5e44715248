"""Hypothesis strategies for images, filters and recipes."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from textbook import BOUNDARIES

import napari_freqfilter as ff

DTYPES = ["?", "u1", "i1", "u2", ">i2", "i4", "u8", "f2", "f4", ">f4", "f8", "c8", "c16"]
OUTPUTS = ["float", "clip", "stretch", "offset", "magnitude", "equalize", "threshold"]

boundaries = st.sampled_from(BOUNDARIES)
profiles = st.sampled_from(["ideal", "butterworth", "gaussian", "cosine"])
orders = st.sampled_from([0.5, 1, 2, 2.5, 6])
frequencies = st.integers(2, 60).map(lambda n: n / 100)
weights = st.integers(-20, 20).map(lambda n: n / 10)


def noise(shape, dtype=float, seed=0):
    """Random values that span a good part of a type."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    values = rng.uniform(0 if dtype.kind in "ub" else -100, 100, shape)
    if dtype.kind == "c":
        values = values + 1j * rng.uniform(-100, 100, shape)
    return (values > 50 if dtype.kind == "b" else values).astype(dtype)


@st.composite
def images(draw, dtypes=DTYPES):
    """An image, and the axes to transform."""
    shape = draw(st.lists(st.integers(1, 9), min_size=1, max_size=4))
    count = draw(st.integers(1, min(len(shape), 3)))
    axes = tuple(draw(st.permutations(range(len(shape))))[:count])
    return noise(shape, draw(st.sampled_from(dtypes)), draw(st.integers(0, 99))), axes


def simple_filters(ndim, kernel_side=3):
    shaped = {"profile": profiles, "order": orders}
    edges = st.lists(frequencies, min_size=2, max_size=2, unique=True)
    at = st.lists(st.tuples(*[weights.map(lambda w: w / 4)] * ndim), max_size=3)
    angles = st.sampled_from([0, 90, 180, 17, 45, -62.5, 123])
    formulas = ["D / (D + 1)", "u + 2 * v", "where(v > 0, 1, 0.25)", "cos(theta) + u * v"]
    choices = [
        st.builds(ff.LowPass, frequencies, **shaped),
        st.builds(ff.HighPass, st.integers(2, 20), **shaped, unit=st.sampled_from(["px", "bins"])),
        st.builds(lambda e, **k: ff.BandPass(*e, **k), edges, **shaped),
        st.builds(lambda e, **k: ff.BandReject(*e, **k), edges, **shaped),
        st.builds(ff.NotchReject, at, frequencies, **shaped),
        st.builds(ff.NotchPass, at, frequencies, **shaped),
        st.builds(ff.Emphasis, frequencies, offset=weights, boost=weights, **shaped),
        st.builds(ff.DifferenceOfGaussians, frequencies, frequencies, a=weights, b=weights),
        st.builds(ff.Sharpen, weights),
        st.sampled_from([ff.Laplacian(), ff.RemoveMean(), *map(ff.Formula, formulas)]),
        arrays(float, st.tuples(*[st.integers(1, kernel_side)] * ndim), elements=weights).map(
            ff.Kernel
        ),
    ]
    if ndim > 1:
        choices += [
            st.builds(ff.StripeReject, angles, frequencies, frequencies, **shaped),
            st.builds(ff.WedgeReject, angles, st.just(11.3), frequencies, **shaped),
            st.builds(
                ff.Lattice,
                st.just((0.05, 0.213, -0.07)[-ndim:]),
                st.sampled_from([(0, 0, 0.25)[-ndim:], (0.1, 0.31, 0.171)[-ndim:]]),
                frequencies.map(lambda f: f / 4.1),
                **shaped,
            ),
        ]
    return st.one_of(choices)


def filters(ndim, kernel_side=3):
    """Any filter for `ndim` axes that `textbook.gain` knows, sums and products included."""

    def combine(parts):
        return st.one_of(
            st.builds(lambda f, g: f * g, parts, parts),
            st.builds(lambda f, g: f - g, parts, parts),
            st.builds(lambda f, a, b: a + b * f, parts, weights, weights),
        )

    simple = simple_filters(ndim, kernel_side)
    return st.one_of(simple, combine(st.one_of(simple, combine(simple))))


@st.composite
def recipes(draw):
    any_float = st.floats(-1e6, 1e6)
    sides = st.tuples(st.integers(1, 40), st.integers(1, 40))
    steps = st.one_of(
        filters(2),
        st.builds(ff.LowPass, st.floats(1e-6, 1e6), unit=st.sampled_from(["µm", "1/nm", "Å"])),
        st.builds(ff.Mask, sides.map(noise), softness=st.floats(0, 3)),
        st.builds(ff.Kernel, arrays(float, (2, 3), elements=any_float)),
        st.builds(ff.Denoise, frequencies),
        st.builds(ff.LocalDenoise, frequencies),
        st.builds(ff.Destripe, st.sampled_from([None, 0, 17.5])),
        st.builds(ff.Whiten),
        st.builds(
            ff.Deconvolve, st.one_of(frequencies, sides, sides.map(np.ones), sides.map(list))
        ),
        st.builds(ff.Homomorphic, frequencies, gamma_low=any_float),
        st.builds(ff.ImageJBandpass, stripes=st.sampled_from([None, "vertical"])),
    )
    chosen = draw(st.lists(steps, max_size=4))
    return ff.Recipe(
        chosen,
        boundary=draw(boundaries),
        axes=draw(st.sampled_from([None, (0, 1), (-1, 0)])),
        keep_mean=draw(st.booleans()),
        output=draw(st.sampled_from(OUTPUTS)),
        disabled=[index for index in range(len(chosen)) if draw(st.booleans())],
    )
