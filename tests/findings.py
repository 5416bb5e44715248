"""Running a step as a preview does, to see what it finds."""

import numpy as np

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.engine.layout import Layout
from napari_freqfilter.filters.algebra import sample
from napari_freqfilter.filters.grid import Geometry, Grid
from napari_freqfilter.recipes.recipe import plan_for
from napari_freqfilter.recipes.run import run


def run_as(job, step, plane, boundary="mirror"):
    layout = Layout.of(plane.shape, range(plane.ndim))
    return run(plane, plan_for(ff.Recipe(step, boundary=boundary), layout, plane.dtype), job)


def found_by(step, plane, boundary="mirror"):
    """The result on one plane, and the one finding."""
    findings = []
    result = run_as(JobContext(on_step_report=findings.append), step, plane, boundary)
    [finding] = findings
    return result, finding


def gain_of(transfer):
    """A filter as `textbook.filter_with` takes it."""

    def gain(shape, bins=None):
        return sample(transfer, Grid(tuple(map(np.fft.fftfreq, shape)), Geometry(shape)))

    return gain
