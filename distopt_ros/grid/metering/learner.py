"""Learns each agent's delay and gain, by least squares of its meter on its own past commands.

Every whole number of instants is a candidate delay, with a fit of its own. The values in use
change only on good evidence, so noise and a flat signal leave them where they are.
"""

import numpy as np

from distopt_ros.core import Bools, Floats, Ints

LEAST_GAIN, MOST_GAIN = 0.1, 2.0  # any other device counts as one that does not follow
_AT_REST = 10.0  # imagined samples, which say that a device at rest meters no offset
_FEWEST_COMMANDS = 6
_SURE = 30.0  # variances of one sample, by which a new value must lessen the misfit
_MOST_MISFIT = 0.25  # of the meter's variation
_LEAST_MOVEMENT = 0.01  # of the range


class Learner:
    """Powers are measured from each agent's rest, and times are in instants."""

    def __init__(
        self, delay: Ints, every: Ints, longest: Ints, span: Floats, memory: float
    ) -> None:
        self.delay = self._configured = delay
        self.gain = np.ones(len(delay))
        self.confirmed = np.zeros(len(delay), bool)  # whether the meter has borne them out
        self._allowed = np.arange(longest.max() + 1) <= longest[:, None]
        self._span, self._every = span, every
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
        (count, y, yy), (u, uu, uy) = self._of_meter, self._of_commands
        weight = count + _AT_REST
        yy, uu, uy = yy - y * y / weight, uu - u * u / weight, uy - u * y / weight
        moved = self._allowed & (uu > weight * (_LEAST_MOVEMENT * self._span[:, None]) ** 2)
        gains = uy / np.where(moved, uu, np.inf)
        misfits = yy - np.where(gains >= LEAST_GAIN, gains * uy, 0.0)
        rows, count, yy = np.arange(len(noise)), count[:, 0], yy[:, 0]
        best = misfits.argmin(axis=1)
        # A misfit beyond the noise lasts as long as a command does, so it has fewer samples.
        excess = np.maximum(misfits[rows, best] - count * noise**2, 0)
        doubt = _SURE * noise**2 + (_SURE / 3 * self._every / np.maximum(count, 1) + 0.3) * excess
        doubt += 1e-9 * yy
        delay = np.where(misfits[rows, self.delay] - misfits[rows, best] > doubt, best, self.delay)
        gain, misfit = gains[rows, delay], misfits[rows, delay]
        unexplained = np.maximum(misfit - count * noise**2, 0)
        sound = settled & (count >= _FEWEST_COMMANDS * self._every) & (yy - misfit > doubt)
        sound &= (unexplained < _MOST_MISFIT * yy) & (gain >= LEAST_GAIN) & (gain <= MOST_GAIN)
        # A loose fit understates the gain by about its misfit, so give it twice that benefit.
        loose = unexplained / np.where(sound, yy - misfit, 1)
        gain = np.minimum(np.maximum(gain, 1.0), gain * (1 + 2 * loose))
        differs = (gain - self.gain) ** 2 * uu[rows, delay] > doubt
        # A ramp looks like a low gain in hindsight, so the newest reading must agree too.
        command, metered = self._newest[0][rows, delay], self._newest[1][:, 0]
        differs &= abs(metered - gain * command) < 0.5 * abs(metered - self.gain * command)
        before = self.delay, self.gain
        self.delay = np.where(sound, delay, self.delay)
        self.gain = np.where(sound & differs, gain, self.gain)
        # A few commands can fit by chance. Then the entry's values come back.
        kept, entered = (
            gain * gain * uu[rows, lag] - 2 * gain * uy[rows, lag]
            for lag, gain in ((self.delay, self.gain), (self._configured, 1.0))
        )
        worse = kept > entered + _SURE * noise**2 + 1e-9 * yy
        self.delay = np.where(worse, self._configured, self.delay)
        self.gain = np.where(worse, 1.0, self.gain)
        self.confirmed = (self.confirmed | sound) & ~worse
        return np.asarray((self.delay != before[0]) | (self.gain != before[1]))
