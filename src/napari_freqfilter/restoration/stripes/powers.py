"""Estimates how much of each DCT coefficient of a frame is stripe, and how much is picture.

The picture's power depends on the radial frequency alone, and is interpolated between knots. The
stripes' power is the product of a spectrum along them and a spectrum across them, each a mixture of
a few lengths or widths. The model is fitted by Whittle's likelihood to the mean power in patches of
the spectrum. "The stripes' line" is the first row of the DCT, where the frequency along them is 0.
"""

import numpy as np

from ...filters.grid import Array
from .frame import BLOCK
from .slopes import ALONG

#: The widths in the mixture, each the σ of a stripe's Gaussian profile in pixels.
_WIDTHS = np.array([0, 0.5, 1, 2, 4])
#: The lengths in the mixture, each the distance in pixels over which a stripe stays correlated.
_LENGTHS = np.array([400, 130, 80])
#: A stripe begins and ends gradually, over a Gaussian with this σ in pixels.
_ONSET = 3
#: The first knot, in cycles/px. Below it there are too few bins to measure the picture's power.
_LOWEST = 0.012
#: The distance between the knots, in the natural logarithm of the frequency.
_KNOT_SPACING = 0.5
#: The picture's measured power is multiplied by this. More leaves more of the stripes, and less
#: removes more of the picture.
_PICTURE_FACTOR = 1.3
#: The same factor for full-length stripes, whose weights depend more on the estimate's errors.
_WHOLE_PICTURE_FACTOR = 2.0
#: The picture's power is raised by this share on the stripes' line, which it shares with the
#: picture's own vertical structure.
_ON_THE_LINE = 0.2
#: That rise falls to 1/e at this angle from the line, in degrees.
_ON_THE_LINE_ANGLE = 16
#: The fit uses the patches within this many degrees of the line.
_FIT_ANGLE = 30
#: The same angle at frequencies below `_LOW_FREQUENCY`.
_LOW_FIT_ANGLE = 70
#: The frequency, in cycles/px, below which the fit uses the wider angle.
_LOW_FREQUENCY = 0.03
#: Patches more than this many degrees from the line are taken to hold only picture.
_BESIDE_ANGLE = 12
#: A wide term of full-length stripes is kept only if it raises the log-likelihood by this much.
_PENALTY = 8
#: The same demand on the terms for the picture's own full-length structure.
_OWN_PENALTY = 4
#: Under short stripes, that structure counts only as far as it exceeds this share of the rest of
#: the model.
_OWN_DISCOUNT = 0.5
#: Short stripes have a preferred spacing where a band holds this many times the model's power.
_BAND = 3
#: Such a band must lie above this frequency, in cycles/px.
_LEAST_BAND = 0.03
#: A bin holds evenly spaced stripes if it has this many times the median power around it.
_PEAK = 30
#: A peak with fewer half cycles across the frame is taken for the picture's shading.
_FEWEST_HALF_CYCLES = 12
#: A term that stays below this share of the picture's power is dropped without a new fit.
_NEGLIGIBLE = 0.05
#: The number of iterations in the fit to full-length stripes.
_WHOLE_ROUNDS = 48
#: The number of iterations in each fit that tries to do without a term.
_PRUNING_ROUNDS = 18
#: The number of iterations in the first fit to short stripes.
_SHORT_ROUNDS = 50
#: The number of iterations in each later fit, which starts from the result of the one before.
_LATER_ROUNDS = 15
#: The exponent that damps each multiplicative update of the fit to short stripes.
_DAMPING = 0.6


class SpectrumFit:
    """Fits the model of stripes and picture to the DCT of a frame of `shape` blocks.

    SpectrumFit are those of the slopes, which is the DCT's power times `laplace`.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        self._last_fit: Array | None = None
        down = (np.arange(height, dtype=np.float32) / (2 * height * BLOCK))[:, None]
        across = np.arange(width, dtype=np.float32) / (2 * width)
        #: The power gains of a difference across the stripes, and of one along them between blocks.
        self.across = 4 * np.sin(np.pi * across) ** 2
        self.along = 4 * np.sin(np.pi * BLOCK * down) ** 2
        #: The eigenvalues of the negative Laplacian, with the slopes along the stripes weighted.
        self.laplace = self.across + ALONG / BLOCK**2 * self.along
        self.laplace[0, 0] = self.laplace[0, 1]

        # The patches start at these rows and columns, and grow geometrically with the frequency.
        self._rows = np.r_[0, np.unique(np.geomspace(1, height, 22).round().astype(int))[:-1]]
        self._columns = np.unique(np.geomspace(1, width, 38).round().astype(int))[:-1]
        self._sizes = np.outer(np.diff([*self._rows, height]), np.diff([*self._columns, width]))
        self._radii = np.log(np.maximum(np.hypot(down, across), _LOWEST))
        self._knots = np.arange(np.log(_LOWEST), 0, _KNOT_SPACING)
        radii = self._means(self._radii)
        #: The share that each knot has in each patch, by linear interpolation.
        self._curves = np.maximum(1 - np.abs(radii[..., None] - self._knots) / _KNOT_SPACING, 0)
        angles = np.degrees(np.arctan2(down, across))
        self._bias = 1 + _ON_THE_LINE * np.exp(-((angles / _ON_THE_LINE_ANGLE) ** 2))
        angles = self._means(angles)
        widest = np.where(radii < np.log(_LOW_FREQUENCY), _LOW_FIT_ANGLE, _FIT_ANGLE)
        #: The number of bins that each patch counts for in the fit.
        self._counts = self._sizes * (angles < widest)
        self._beside = (angles > _BESIDE_ANGLE) | (self._rows[:, None] >= height // 2)

        # These are the power spectra of the mixtures' terms, one in each row.
        self._lengths = np.exp(-((2 * np.pi * _ONSET * down.T) ** 2))
        self._lengths = self._lengths / (1 + (2 * np.pi * _LENGTHS[:, None] * down.T) ** 2)
        self._widths = np.exp(-((2 * np.pi * _WIDTHS[:, None] * across) ** 2))
        # The picture can have full-length structure too, such as the wall of a tube in a sinogram.
        # These three terms model the slopes of its steps, of its bends and of its broad shading.
        exponents = np.arange(3)[:, None]
        self._uprights = (self.laplace[0, 0] / self.laplace[0].astype(float)) ** exponents

    def of_short_stripes(self, cosines: Array, wide_share: float) -> tuple[Array, float]:
        """Return each bin's ratio of stripe power to picture power, for short stripes.

        The second result is the variance of the picture's slopes, read at about 0.05 cycles/px.
        Each of the two widest terms holds at most `wide_share` of all the narrower terms together.
        """
        power = self._means(cosines**2 * self.laplace)
        laplace, bias = self._means(self.laplace), self._means(self._bias)
        along = _run_means(self._lengths, self._rows)
        across = _run_means(self._widths, self._columns)
        picture = self._picture(power)
        least = 1e-3 * picture  # On a small frame the fit could leave the picture nothing.
        lengths, widths = np.ones(len(along)), np.full(len(across), picture[3] / 0.15)
        uprights = _run_means(self._uprights, self._columns)
        own = np.array([0.1, 0.3, 0.3]) * [picture[3], power[0, 0], power[0, 0]]
        # The coefficients share one vector, so that an iteration takes only a few NumPy calls.
        # `picture`, `own`, `lengths` and `widths` become views of that vector.
        amounts = np.concatenate([picture, own, lengths, widths])
        rounds = _SHORT_ROUNDS
        if self._last_fit is not None:
            # A term that has died away could not come back in a few rounds.
            amounts, rounds = np.maximum(self._last_fit, 1e-2 * amounts), _LATER_ROUNDS
        ends = np.cumsum([len(picture), len(own), len(lengths)])
        picture, own, lengths, widths = np.split(amounts, ends)
        # Dividing each patch by `laplace` makes the stripes' power a plain outer product.
        terms = np.zeros((*power.shape, ends[1]))
        terms[..., : ends[0]] = self._curves * bias[..., None]
        terms[0, :, ends[0] :] = uprights.T
        terms = (terms / laplace[..., None]).reshape(power.size, -1)
        counts = np.stack([self._counts * power / laplace, self._counts])
        down, sideways = lengths @ along, widths @ across
        for _ in range(rounds):
            model = (terms @ amounts[: ends[1]]).reshape(power.shape) + down[:, None] * sideways
            # The likelihood's gradient is the difference of Σ term·power / model² and Σ term /
            # model. Each coefficient is multiplied by a power of their ratio.
            shares = counts / model
            shares[0] /= model
            sums = [
                shares.reshape(2, -1) @ terms,
                shares @ sideways @ along.T,
                down @ shares @ across.T,
            ]
            amounts *= _update_factor(*np.concatenate(sums, axis=1))
            np.maximum(picture, least, out=picture)
            for wide in (3, 4):
                widths[wide] = min(widths[wide], wide_share * sum(widths[:wide]))
            down, sideways = lengths @ along, widths @ across
        self._last_fit = amounts
        smooth = laplace * np.outer(lengths @ along, widths @ across)
        by_patch = self._curves @ picture * bias
        by_patch[0] += own @ uprights
        bands = self._bands(power, by_patch, smooth)
        stripes = np.outer(lengths @ self._lengths, widths @ self._widths * bands) * self.laplace
        by_bin = self._bias * np.interp(self._radii, self._knots, picture)
        by_bin[0] += np.maximum(own @ self._uprights - _OWN_DISCOUNT * (by_bin[0] + stripes[0]), 0)
        stripes /= _PICTURE_FACTOR * by_bin
        return stripes.astype(np.float32), float(picture[3])

    def of_whole_stripes(self, cosines: Array) -> Array:
        """Return stripe power over picture power in the first row, for full-length stripes."""
        from scipy.ndimage import gaussian_filter1d, median_filter

        power = cosines**2 * self.laplace
        picture = _WHOLE_PICTURE_FACTOR * self._picture(self._means(power))
        picture = np.interp(self._radii[:4], self._knots, picture)
        # Rows 1 to 3 hold no full-length stripes, so they show the picture's power near the line.
        excess = (power[1:4] / picture[1:]).mean(axis=0)
        excess = gaussian_filter1d(excess, max(len(excess) / 80, 2), mode="nearest")
        picture = picture[0] * np.maximum(excess, 1)
        seen, gains = power[0] / picture, self.laplace[0] / picture
        usual = np.maximum(median_filter(seen, 31, mode="mirror"), 0.5)
        is_peak = seen > _PEAK * usual
        is_peak[:_FEWEST_HALF_CYCLES] = False
        smooth = _run_means(np.where(is_peak, 2 * usual, seen)[None], self._columns)[0]
        parts = np.vstack([self._widths * gains, self._uprights / picture])
        own = np.s_[len(_WIDTHS) :]
        terms, counts = _run_means(parts, self._columns), self._sizes[0]

        def fitted(amounts: Array, rounds: int) -> tuple[Array, float]:
            """Return the refined coefficients, and their negative log-likelihood."""
            for _ in range(rounds):
                model = 1 + amounts.dot(terms)
                # This model is linear in its coefficients, so the update needs no damping.
                expected = counts / model
                amounts = (
                    amounts * terms.dot(expected * smooth / model) / (terms.dot(expected) + 1e-30)
                )
            model = 1 + amounts.dot(terms)
            return amounts, float(counts.dot(np.log(model) + smooth / model)) / 2

        amounts, cost = fitted(
            1 / parts[:, len(seen) // 8].clip(1e-3 * gains[len(seen) // 8]), _WHOLE_ROUNDS
        )
        # The wide terms are pruned first: in a tie, leaving a stripe is the lesser harm.
        for doubtful, penalty in ((4, _PENALTY), (3, _PENALTY), (2, _PENALTY), (own, _OWN_PENALTY)):
            fewer = amounts.copy()
            fewer[doubtful] = 0
            if (amounts - fewer).dot(terms).max() < _NEGLIGIBLE:
                amounts = fewer
                continue
            fewer, worse = fitted(fewer, _PRUNING_ROUNDS)
            if worse < cost + penalty:
                amounts, cost = fewer, worse
        parts *= amounts[:, None]
        ratios = parts[: len(_WIDTHS)].sum(axis=0) / (1 + parts[own].sum(axis=0))
        ratios = np.maximum(ratios, seen * is_peak)
        return ratios[None].astype(np.float32)

    def _bands(self, power: Array, picture: Array, stripes: Array) -> Array:
        """Return a factor for each column of the DCT, above 1 where stripes far exceed the model.

        `power` is the measured power in each patch, and `picture` and `stripes` are the model's.
        """
        factors = np.ones(len(self._columns))
        for _ in range(8):
            model = picture + stripes * factors
            expected = self._counts * stripes / model
            factors *= ((expected * power / model).sum(axis=0) + 1e-30) / (
                expected.sum(axis=0) + 1e-30
            )
        is_band = (factors > _BAND) & (self._columns > 2 * _LEAST_BAND * len(self.across))
        return np.r_[1, np.where(is_band, factors, 1).repeat(self._sizes[0])]

    def _picture(self, power: Array) -> Array:
        """Return the power of the picture's slopes at each knot, read beside the stripes' line."""
        shares = (self._counts * self._beside)[..., None] * self._curves
        totals = shares.sum(axis=(0, 1))
        has = totals > 0
        if not has.any():
            return np.full(len(self._knots), power.mean() + 1e-16)
        levels = np.tensordot(power, shares, 2)[has] / totals[has]
        return np.interp(self._knots, self._knots[has], levels) + 1e-16

    def _means(self, values: Array) -> Array:
        """Return the mean of the bins in each patch."""
        sums = np.add.reduceat(np.add.reduceat(values, self._columns, 1), self._rows, 0)
        means: Array = sums.astype(float) / self._sizes
        return means


def _run_means(rows: Array, starts: Array) -> Array:
    """Return the mean of each run of columns, for runs that begin at `starts`."""
    means: Array = np.add.reduceat(rows, starts, 1, float) / np.diff([*starts, rows.shape[1]])
    return means


def _update_factor(seen: Array, expected: Array) -> Array:
    """Return the damped multiplicative update, which keeps the coefficients positive."""
    factor: Array = ((seen + 1e-30) / (expected + 1e-30)) ** _DAMPING
    return factor
