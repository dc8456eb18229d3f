"""How much of real time a block takes."""

from array import array

import numpy as np

from .formats import Format, SignalFormat

_RECENT_CHUNKS = 2048


class LoadMeter:
    """Notes the recent chunks, and leaves all arithmetic to whoever asks."""

    def __init__(self, format: Format) -> None:
        if isinstance(format, SignalFormat):
            self._items_a_second = format.rate_hz or 0
        else:
            frames, seconds = format.frame_rate or (0, 1)
            self._items_a_second = format.items_per_frame * frames / (seconds or 1)
        self._seconds, self._items = (array("d", bytes(8 * _RECENT_CHUNKS)) for _ in range(2))
        self._count = 0

    def note(self, seconds: float, items: int) -> None:
        index = self._count % _RECENT_CHUNKS
        self._seconds[index], self._items[index] = seconds, items
        self._count += 1

    def statistics(self) -> dict[str, float]:
        """The mean and the 99th percentile, as shares of the time that a chunk lasts."""
        count = min(self._count, _RECENT_CHUNKS)
        if not (count and self._items_a_second):
            return {}
        chunk_seconds = np.frombuffer(self._items, count=count).mean() / self._items_a_second
        percents = np.frombuffer(self._seconds, count=count) * (100 / chunk_seconds)
        percents.partition(rank := 99 * count // 100)
        return {"load_percent": float(percents.mean()), "load_p99_percent": float(percents[rank])}
