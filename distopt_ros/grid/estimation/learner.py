"""Learns each agent's delay and gain, by least squares of its meter on its own past commands.

Every whole number of instants is a candidate delay, with a fit of its own. The values in use
change only on good evidence, so noise and a flat signal leave them where they are.
"""

from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Floats, Ints

_LEAST_GAIN, MOST_GAIN = 0.1, 2.0  # that are believed
_IDLE_SAMPLES = 10.0  # imagined samples, which say that an idle device meters no offset
_FEWEST_COMMANDS = 6
_SURE = 30.0  # variances of one sample, by which a new value must lessen the misfit
_MOST_MISFIT = 0.25  # of the meter's variation
_LEAST_MOVEMENT = 0.01  # of the range


class _Fits(NamedTuple):
    """Sums of squares about the mean. The last three have a column for each delay."""

    samples: Floats
    beyond_noise: Floats  # the meter's own, less what its noise accounts for
    chance: Floats  # a difference of misfits that noise cannot make
    uu: Floats
    uy: Floats
    gains: Floats

    def explained(self, sign: int) -> Floats:
        credible = (sign * self.gains >= _LEAST_GAIN) & (sign * self.gains <= MOST_GAIN)
        return np.where(credible, self.gains * self.uy, 0.0)

    def misfit_of(self, delay: Ints, gain: Floats | float) -> Floats:
        """But for a term that all values share."""
        rows = np.arange(len(delay))
        return gain * (gain * self.uu[rows, delay] - 2 * self.uy[rows, delay])


class Learner:
    """Powers are measured from each agent's fallback, and times are in instants."""

    def __init__(
        self, delay: Ints, every: Ints, longest: Ints, span: Floats, memory: float
    ) -> None:
        self.delay = self._configured = delay
        self.gain = np.ones(len(delay))
        self.confirmed = np.zeros(len(delay), bool)  # whether the meter has borne them out
        self.contrary = np.zeros(len(delay), bool)  # whether it moves against its commands
        self._allowed = np.arange(longest.max() + 1) <= longest[:, None]
        self._span, self._every, self._longest = span, every, longest
        self._forgetting = 1 / (memory + 4 * longest + 20 * every)
        self._of_meter = np.zeros((3, len(delay), 1))  # sums of 1, y and y²
        self._of_commands = np.zeros((3, *self._allowed.shape))  # and of u, u² and u·y
        self._newest = self._of_commands[0], self._of_meter[0]

    def observe(self, commands: Floats, metered: Floats, counted: Bools) -> None:
        """`commands[:, k]` were in force k instants before the reading."""
        weight = counted[:, None].astype(float)
        kept = 1 - weight * self._forgetting[:, None]
        u, y = weight * commands[:, : self._allowed.shape[1]], weight * metered[:, None]
        self._newest = u, y
        sums = *self._of_meter, *self._of_commands
        for total, term in zip(sums, (weight, y, y * y, u, u * u, u * y), strict=True):
            total *= kept
            total += term

    def discard(self, agents: Bools) -> None:
        """Their readings show no response to learn from."""
        if agents.any():
            self._of_meter[:, agents] = self._of_commands[:, agents] = 0.0

    def refit(self, noise: Floats, settled: Bools) -> Bools:
        """Returns whose values changed. `noise` is each meter's standard deviation."""
        fits, before = self._fits(noise), (self.delay, self.gain)
        enough = fits.samples >= _FEWEST_COMMANDS * self._every
        sound = self._adopt(fits, enough & (settled | self.contrary))
        # A few commands can fit by chance. Then the entry's values come back.
        entered = fits.misfit_of(self._configured, 1.0)
        worse = fits.misfit_of(self.delay, self.gain) > entered + fits.chance
        self.delay = np.where(worse, self._configured, self.delay)
        self.gain = np.where(worse, 1.0, self.gain)
        self.confirmed = (self.confirmed | sound) & ~worse
        along, against = (fits.explained(side).max(axis=1) for side in (1, -1))
        least = np.maximum((1 - _MOST_MISFIT) * fits.beyond_noise, 2 * along) + fits.chance
        # Until every delay has had its chance, a wrong one may fit best, with either sign.
        patient = fits.samples >= self._longest + _FEWEST_COMMANDS * self._every
        patient |= self.contrary & enough
        self.discard(contrary := patient & (against > least))  # to believe it if it comes round
        self.contrary = (self.contrary | contrary) & ~sound
        return np.asarray((self.delay != before[0]) | (self.gain != before[1]))

    def _fits(self, noise: Floats) -> _Fits:
        (count, y, yy), (u, uu, uy) = self._of_meter, self._of_commands
        weight = count + _IDLE_SAMPLES
        yy, uu, uy = yy - y * y / weight, uu - u * u / weight, uy - u * y / weight
        moved = self._allowed & (uu > weight * (_LEAST_MOVEMENT * self._span[:, None]) ** 2)
        count, yy, gains = count[:, 0], yy[:, 0], uy / np.where(moved, uu, np.inf)
        return _Fits(count, yy - count * noise**2, _SURE * noise**2 + 1e-9 * yy, uu, uy, gains)

    def _adopt(self, fits: _Fits, able: Bools) -> Bools:
        """Returns whose fit is sound."""
        explained, rows = fits.explained(1), np.arange(len(able))
        best = explained.argmax(axis=1)
        misfit = np.maximum(fits.beyond_noise - explained[rows, best], 0)
        # A misfit lasts as long as a command does, so it has fewer samples than noise has.
        doubt = fits.chance + (_SURE / 3 * self._every / np.maximum(fits.samples, 1) + 0.3) * misfit
        better = explained[rows, best] - explained[rows, self.delay] > doubt
        delay = np.where(better, best, self.delay)
        gain, explained = fits.gains[rows, delay], explained[rows, delay]
        misfit = np.maximum(fits.beyond_noise - explained, 0)
        sound = able & (explained > doubt) & (misfit < _MOST_MISFIT * fits.beyond_noise)
        # A loose fit understates the gain by about its misfit, so give it twice that benefit.
        most = gain * (1 + 2 * misfit / np.where(sound, explained, 1))
        gain = np.minimum(np.maximum(gain, 1.0), most)
        differs = (gain - self.gain) ** 2 * fits.uu[rows, delay] > doubt
        # A ramp looks like a low gain in hindsight, so the newest reading must agree too.
        command, metered = self._newest[0][rows, delay], self._newest[1][:, 0]
        differs &= abs(metered - gain * command) < 0.5 * abs(metered - self.gain * command)
        self.delay = np.where(sound, delay, self.delay)
        self.gain = np.where(sound & differs, gain, self.gain)
        return np.asarray(sound)
