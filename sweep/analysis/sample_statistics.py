"""Lazy statistics over those samples that are done."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

_ROUNDING = 1e-13  # of a mean; a smaller spread is that of equal values


@dataclass(frozen=True)
class Samples:
    """A value that is NaN in a sample that is done makes every statistic of it NaN."""

    is_done: xr.DataArray
    along: str

    @cached_property
    def count(self) -> xr.DataArray:
        return self.is_done.sum(self.along)

    def mean(self, values: xr.DataArray) -> xr.DataArray:
        total = values.where(self.is_done, 0).sum(self.along, skipna=False)
        return (total / self.count.clip(min=1)).where(self.count > 0)

    def largest(self, values: xr.DataArray) -> xr.DataArray:
        largest = values.where(self.is_done, -np.inf).max(self.along, skipna=False)
        return largest.where(self.count > 0)

    def statistics(
        self, values: xr.DataArray, errors: xr.DataArray | None
    ) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
        """The mean, its standard error, and the standard deviation s between the n samples.

        The expectation of s² is the variance of the true values plus the mean square σ² of the
        `errors`. So s²/n is the whole variance of the mean. It cannot be less than σ²/n, which
        takes its place where few samples happen to lie close together.
        """
        mean = self.mean(values)
        n = self.count.where(self.count > 1)
        # An infinite value has an infinite mean, and no spread.
        deviations = values - mean.where(np.isfinite(mean))
        variance = self.mean(abs(deviations) ** 2) * n / (n - 1)
        variance = xr.where(variance < abs(_ROUNDING * mean) ** 2, 0.0, variance)
        whole = variance
        if errors is not None:
            own = self.mean(errors.fillna(0) ** 2)
            whole = xr.where(own > variance, own, variance)
        return mean, (whole / n) ** 0.5, variance**0.5

    def pseudo_values(self, values: xr.DataArray) -> xr.DataArray:
        """One value for each of all N samples, with the mean and the s²/n of the n that are done.

        They are mean + (x − mean) √[N(N − 1)/n(n − 1)], and the mean for a sample that is not done.
        """
        mean = self.mean(values)
        total, n = values.sizes[self.along], self.count.where(self.count > 1)
        stretch = (total * (total - 1) / (n * (n - 1))) ** 0.5
        return (values - mean).where(self.is_done, 0) * stretch + mean
