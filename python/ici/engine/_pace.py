"""Tells when one core no longer keeps up. It decides only where work runs, never its result."""

import time

# This thread's CPU time over the signal's length. A second core takes about a fifth of it.
_PRESSED_FROM, _PRESSED_UNTIL = 0.85, 0.68
_STRETCH_S = 0.2
_FEWEST_SAMPLES = 30_000  # Waking a thread for a shorter batch costs more than it saves.


class Pace:
    """It counts all that the thread does between batches, so also the front end's work."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz, self._pressed = sample_rate_hz, False
        self._signal_s, self._began_s = 0.0, time.thread_time()

    def is_pressed(self, samples: float) -> bool:
        """Call it before each batch, with its length."""
        if self._signal_s > _STRETCH_S:
            now_s = time.thread_time()
            load = (now_s - self._began_s) / self._signal_s
            self._pressed = load > (_PRESSED_UNTIL if self._pressed else _PRESSED_FROM)
            self._signal_s, self._began_s = 0.0, now_s
        self._signal_s += samples / self._rate_hz
        return self._pressed and samples >= _FEWEST_SAMPLES
