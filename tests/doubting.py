"""A step with reports that a test can predict."""

import numpy as np

import napari_freqfilter as ff
from napari_freqfilter.engine.reports import PlaneReport, Remark


def make_denoise_predictable(monkeypatch):
    """Have `Denoise` double each plane, report its first pixel, and doubt one that is over 100."""

    def run(self, plane, context):
        first = float(plane.flat[0])
        remarks = [Remark("It starts at {:.4g}.", (first,))]
        if first > 100:
            remarks.append(Remark("That is {:.4g} too many.", (first - 100,), is_doubt=True))
        context.job.send_report(PlaneReport("Denoise", tuple(remarks)))
        return 2 * plane

    monkeypatch.setattr(ff.Denoise, "_run", run)


def planes_at(*levels, shape=(32, 32)):
    """A stack of flat planes."""
    return np.multiply.outer(levels, np.ones(shape)).astype(np.float32)
