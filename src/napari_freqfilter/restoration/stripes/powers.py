"""How much of each cosine of a frame is stripe, and how much is picture.

The picture's power depends on the radius alone. The stripes' is the product of a spectrum along
them and one across, each a mixture of a few lengths or widths. All are fitted together by Whittle's
likelihood, to the mean power in patches of the spectrum.
"""

import numpy as np

from ...filters.grid import Array
from .frame import BLOCK
from .slopes import ALONG

_WIDTHS = np.array([0, 0.5, 1, 2, 4])  # px, the σ of a stripe's Gaussian profile
_LENGTHS = np.array([400, 130, 80])  # px, over which a stripe's height is correlated
_ONSET = 3  # px, over which a stripe sets in
_LOWEST = 0.012  # cycles/px; below it too few bins tell the picture's level
_KNOT_SPACING = 0.5  # of the picture's curve, in the log of the radius
_CAUTION = 1.3  # the picture is taken to be this much stronger than it measures
_ON_THE_LINE = 0.2  # and stronger again near the stripes' direction, which upright things share
_WHOLE_CAUTION = 2.0  # for full-length stripes, whose weights follow their own errors more
_PENALTY = 8  # nats that a wide term of full-length stripes must earn
_OWN_PENALTY = 4  # and that the picture's own full-length structure must
_OWN_DOUBT = 0.5  # of the rest of the model; under short stripes such structure counts beyond it
_BAND = 3  # times the model, above which short stripes have a spacing of their own
_LEAST_BAND = 0.03  # cycles/px
_FEWEST_HALF_CYCLES = 12  # a slower peak is the picture's shading
_NEGLIGIBLE = 0.05  # of the picture's power; a term that stays below it is dropped with no new fit
_WHOLE_ROUNDS = 48  # of the fit to full-length stripes
_DOUBTING_ROUNDS = 18  # of each fit that tries to do without a term
_SHORT_ROUNDS = 50  # of the first fit to short stripes
_LATER_ROUNDS = 15  # of each later fit, which starts from the one before
_PEAK = 30  # times the median round it, above which a bin holds evenly spaced stripes


class Powers:
    """Fits the cosine transform of a frame's blocks, which holds stripes and picture."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        self._last_fit: Array | None = None
        down = (np.arange(height, dtype=np.float32) / (2 * height * BLOCK))[:, None]
        across = np.arange(width, dtype=np.float32) / (2 * width)
        #: The power of each cosine's slopes across the stripes, and along them from block to block.
        self.across = 4 * np.sin(np.pi * across) ** 2
        self.along = 4 * np.sin(np.pi * BLOCK * down) ** 2
        self.laplace = self.across + ALONG / BLOCK**2 * self.along
        self.laplace[0, 0] = self.laplace[0, 1]

        self._rows = np.r_[0, np.unique(np.geomspace(1, height, 22).round().astype(int))[:-1]]
        self._columns = np.unique(np.geomspace(1, width, 38).round().astype(int))[:-1]
        self._sizes = np.outer(np.diff([*self._rows, height]), np.diff([*self._columns, width]))
        self._radii = np.log(np.maximum(np.hypot(down, across), _LOWEST))
        self._knots = np.arange(np.log(_LOWEST), 0, _KNOT_SPACING)
        radii = self._means(self._radii)
        self._curves = np.maximum(1 - np.abs(radii[..., None] - self._knots) / _KNOT_SPACING, 0)
        angles = np.degrees(np.arctan2(down, across))
        self._bias = 1 + _ON_THE_LINE * np.exp(-((angles / 16) ** 2))
        angles = self._means(angles)
        self._counts = self._sizes * (angles < np.where(radii < np.log(0.03), 70, 30))
        self._beside = (angles > 12) | (self._rows[:, None] >= height // 2)

        self._lengths = np.exp(-((2 * np.pi * _ONSET * down.T) ** 2))
        self._lengths = self._lengths / (1 + (2 * np.pi * _LENGTHS[:, None] * down.T) ** 2)
        self._widths = np.exp(-((2 * np.pi * _WIDTHS[:, None] * across) ** 2))
        # What runs the whole length in the picture itself, such as the wall of a tube in a
        # sinogram: the power of the slopes of its steps, of its bends and of its broad shading.
        self._uprights = (self.laplace[0, 0] / self.laplace[0].astype(float)) ** np.arange(3)[
            :, None
        ]

    def of_short_stripes(self, cosines: Array, wide_share: float) -> tuple[Array, float]:
        """Return stripe power over picture power by bin, and the variance of the slopes.

        Each of the two widest terms holds at most `wide_share` of all the narrower ones together.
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
        # All amounts in one vector, so that a round is a few calls whatever the model holds.
        amounts = np.concatenate([picture, own, lengths, widths])
        rounds = _SHORT_ROUNDS
        if self._last_fit is not None:
            # A term that has died away could not come back in a few rounds.
            amounts, rounds = np.maximum(self._last_fit, 1e-2 * amounts), _LATER_ROUNDS
        ends = np.cumsum([len(picture), len(own), len(lengths)])
        picture, own, lengths, widths = np.split(amounts, ends)
        # Each patch is measured against `laplace`, which leaves the stripes a plain outer product.
        terms = np.zeros((*power.shape, ends[1]))
        terms[..., : ends[0]], terms[0, :, ends[0] :] = self._curves * bias[..., None], uprights.T
        terms = (terms / laplace[..., None]).reshape(power.size, -1)
        counts = np.stack([self._counts * power / laplace, self._counts])
        down, sideways = lengths @ along, widths @ across
        for _ in range(rounds):
            model = (terms @ amounts[: ends[1]]).reshape(power.shape) + down[:, None] * sideways
            shares = counts / model
            shares[0] /= model
            sums = [
                shares.reshape(2, -1) @ terms,
                shares @ sideways @ along.T,
                down @ shares @ across.T,
            ]
            amounts *= _step(*np.concatenate(sums, axis=1))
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
        by_bin[0] += np.maximum(own @ self._uprights - _OWN_DOUBT * (by_bin[0] + stripes[0]), 0)
        stripes /= _CAUTION * by_bin
        return stripes.astype(np.float32), float(picture[3])

    def of_whole_stripes(self, cosines: Array) -> Array:
        """Return stripe power over picture power in the first row, for full-length stripes."""
        from scipy.ndimage import gaussian_filter1d, median_filter

        power = cosines**2 * self.laplace
        picture = _WHOLE_CAUTION * self._picture(self._means(power))
        picture = np.interp(self._radii[:4], self._knots, picture)
        # The next rows show how strong the picture itself is along the stripes.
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
            for _ in range(rounds):
                model = 1 + amounts.dot(terms)
                # This model is linear in the amounts, so it can take the whole step.
                expected = counts / model
                amounts = (
                    amounts * terms.dot(expected * smooth / model) / (terms.dot(expected) + 1e-30)
                )
            model = 1 + amounts.dot(terms)
            return amounts, float(counts.dot(np.log(model) + smooth / model)) / 2

        amounts, cost = fitted(
            1 / parts[:, len(seen) // 8].clip(1e-3 * gains[len(seen) // 8]), _WHOLE_ROUNDS
        )
        # The wide terms are doubted first: in a tie, leaving a stripe is the lesser harm.
        for doubtful, penalty in ((4, _PENALTY), (3, _PENALTY), (2, _PENALTY), (own, _OWN_PENALTY)):
            fewer = amounts.copy()
            fewer[doubtful] = 0
            if (amounts - fewer).dot(terms).max() < _NEGLIGIBLE:
                amounts = fewer
                continue
            fewer, worse = fitted(fewer, _DOUBTING_ROUNDS)
            if worse < cost + penalty:
                amounts, cost = fewer, worse
        parts *= amounts[:, None]
        ratios = parts[: len(_WIDTHS)].sum(axis=0) / (1 + parts[own].sum(axis=0))
        ratios = np.maximum(ratios, seen * is_peak)
        return ratios[None].astype(np.float32)

    def _bands(self, power: Array, picture: Array, stripes: Array) -> Array:
        """Return by column a factor for the bands that hold far more stripes than the model."""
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
        sums = np.add.reduceat(np.add.reduceat(values, self._columns, 1), self._rows, 0)
        means: Array = sums.astype(float) / self._sizes
        return means


def _run_means(rows: Array, starts: Array) -> Array:
    means: Array = np.add.reduceat(rows, starts, 1, float) / np.diff([*starts, rows.shape[1]])
    return means


def _step(seen: Array, expected: Array) -> Array:
    """Return the factor that moves positive weights towards a higher likelihood."""
    factor: Array = ((seen + 1e-30) / (expected + 1e-30)) ** 0.6
    return factor
