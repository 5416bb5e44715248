"""Provides the numerical parts of deconvolution, by the Wiener filter or by Richardson–Lucy.

The Wiener filter is H = B* / (|B|² + N / S), where B is the transfer function of the point-spread
function (PSF). The sharp image's power S and the noise's power N are fitted to the blurred plane.
Where the boundary would cause ringing, the pixels outside the plane are estimated first.
`steps/wiener.py` joins these parts, and docs/restoration-method.md describes the method.

Read the modules in this order:

- `otf.py` computes B.
- `blurred_power.py` estimates S and N, with the models of `noise/`.
- `outside.py` estimates the pixels outside the plane and in its gaps.
- `richardson_lucy.py` is the other method, and needs none of the modules above.
- `measured_psf.py` turns the image of a bead into a PSF for either method.

The constants of the Wiener filter were tuned on the images of
`benchmarks/restoration_quality.py --tuning`.
"""
