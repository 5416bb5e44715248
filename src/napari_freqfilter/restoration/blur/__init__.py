"""Provides the numerical parts of the three methods of deconvolution.

The Wiener filter is H = B* / (|B|² + N / S), where B is the transfer function of the point-spread
function (PSF). The sharp image's power S and the noise's power N are fitted to the blurred plane.
Where the boundary would cause ringing, the pixels outside the plane are estimated first.
`steps/wiener.py` joins these parts. Read them in this order:

- `otf.py` computes B.
- `blurred_power.py` estimates S and N, with the models of `noise/`.
- `outside.py` estimates the pixels outside the plane and in its gaps.

Richardson–Lucy blurs an estimate, compares it with the image, and corrects it, round after round.
`steps/accelerated.py` joins the parts of its accelerated form. Read them in this order:

- `convolution.py` blurs a plane in blocks.
- `richardson_lucy.py` is the plain iteration.
- `accelerated.py` is the iteration with extrapolated steps.
- `field.py` adds the unknown surroundings to the image.
- `haze.py` speeds the rounds up under a widefield PSF.
- `stopping.py` finds the number of rounds.
- `totals.py` keeps the total intensity.

`measured_psf.py` turns the image of a bead into a PSF for any method.

docs/deconvolution-method.md describes the methods. The constants of the Wiener filter were tuned on
the images of `benchmarks/restoration_quality.py --tuning`, and those of the accelerated method on
the seeds 0 to 2 of `benchmarks/deconvolution.py`.
"""
