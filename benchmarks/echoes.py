"""The share of packets that arrive intact beside echoes past the guard, or behind an alias.

    .venv/bin/python benchmarks/echoes.py [SEEDS [WORD]]
    .venv/bin/python benchmarks/echoes.py speed [WORD]

Each seed is 0.6 s of another channel, acquisition included. "one pass" cancels no interference
between symbols, and gets only the first seed. `speed` times `gr-ici rx` as dvbt_speed.py does. WORD
keeps the rows whose names hold it.
"""

import sys
from dataclasses import dataclass, replace

import dvbt2_signals
import dvbt_signals
import numpy as np
from dvbt_speed import compare
from gnuradio.ici.channel.profiles import PROFILES, Profile
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from gnuradio.ici.receivers.dvbt2 import Dvbt2Receiver
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode

SECONDS = 0.6
TU6, STILL = PROFILES["tu6"], PROFILES["awgn"]
VISIT = (0.35, 0.7)  # When a new mast is there, as shares of the signal's length.
RISE_S = 5e-3  # From -60 dB.


@dataclass(frozen=True)
class Row:
    """`mode` is a guard of DVB-T in 8K, 64-QAM and rate 2/3, or a name in dvbt2_signals.MODES.

    Each mast, (delay in us, level in dB), comes through its own copy of `paths`.
    """

    name: str
    mode: str
    paths: Profile
    doppler_hz: float
    cn_db: float
    masts: tuple[tuple[float, float], ...]
    visits: bool = False  # The last mast comes and goes, on top of the others.

    def __str__(self) -> str:
        return self.name

    @property
    def is_t2(self) -> bool:
        return self.mode in dvbt2_signals.MODES

    def signal(self, seconds: float, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        masts = np.array([(0, 0), *self.masts], float)
        masts[:, 0] -= masts[:, 0].min()
        if not self.visits:
            return self._through(masts, self.cn_db, seconds, seed)
        sent, samples = self._through(masts[:-1], self.cn_db, seconds, seed)
        visitor = self._through(masts[-1:], np.inf, seconds, seed + 1000)[1]
        count = min(samples.shape[1], visitor.shape[1])
        times = np.repeat(VISIT, 2) * seconds + [-RISE_S, 0, 0, RISE_S]
        gains_db = np.interp(np.arange(count) / SAMPLE_RATE_HZ, times, [-60, 0, 0, -60])
        gains = 10 ** ((gains_db + masts[-1, 1]).astype(np.float32) / 20)
        return sent, samples[:, :count] + gains * visitor[:, :count]

    def _through(self, masts: np.ndarray, cn_db: float, seconds: float, seed: int) -> tuple:
        paths = self.paths
        profile = Profile(
            np.add.outer(masts[:, 0], paths.delays_us),
            np.add.outer(masts[:, 1], paths.powers_db),
            paths.k_factors_db * len(masts),
            paths.shifts * len(masts),
        )
        if self.is_t2:
            case = dvbt2_signals.Case(self.mode, profile, self.doppler_hz, cn_db)
        else:
            case = dvbt_signals.Case(profile, self.doppler_hz, cn_db, mode=Mode(guard=self.mode))
        return case.signal(seconds, seed)


def still(name: str, mode: str, delay_us: float, level_db: float) -> Row:
    return Row(name, mode, STILL, 0, 35, ((delay_us, level_db),))


def driven(name: str, mode: str, doppler_hz: float, delay_us: float, level_db: float) -> Row:
    cn_db = {"uk": 29, "de": 22}.get(mode, 29)
    return Row(name, mode, TU6, doppler_hz, cn_db, ((delay_us, level_db),))


_rng = np.random.default_rng(0)
_TWENTY = tuple((us + _rng.uniform(-4, 4), -10 * _rng.random()) for us in np.linspace(10, 210, 19))

ROWS = [
    still("echo-40us", "1/32", 40, -10),
    still("echo-260us", "1/4", 260, -10),
    still("pre-echo-150us", "1/8", -150, -10),
    still("pre-echo-260us", "1/8", -260, -15),
    still("echo-400us", "1/32", 400, -15),
    driven("far-mast", "1/32", 178, 60, -15),
    driven("strong-far-mast", "1/32", 71, 60, -3),
    driven("mast-at-alias", "1/4", 178, 149.3, 0),
    replace(driven("new-mast", "1/4", 178, -150, 0), visits=True),
    Row("twenty-echoes", "1/4", PROFILES["flat"], 71, 29, _TWENTY),
    Row("twenty-echoes-fast", "1/4", PROFILES["flat"], 178, 29, _TWENTY),
    driven("uk-echo-60us", "uk", 71, 60, -6),
    driven("uk-echo-260us", "uk", 71, 260, -15),
    driven("uk-pre-echo-150us", "uk", 71, -150, -12),
    driven("uk-echo-400us", "uk", 71, 400, -18),
    driven("uk-mast-at-alias", "uk", 71, 74.7, -10),
    replace(driven("uk-new-mast", "uk", 71, -25, 0), visits=True),
    driven("de-echo-400us", "de", 71, 400, -6),
    driven("de-pre-echo-330us", "de", 71, -330, -3),
    driven("de-mast-at-alias", "de", 71, 149.3, 0),
    replace(driven("de-new-mast", "de", 71, -200, 0), visits=True),
]


def intact(row: Row, sent: np.ndarray, samples: np.ndarray, max_passes: int = 0) -> float:
    receiver = Dvbt2Receiver() if row.is_t2 else DvbtReceiver()
    receiver.max_passes = max_passes or receiver.max_passes
    got = np.vstack([receiver.process(samples), receiver.flush()])
    return dvbt_signals.intact(sent, got, skipped=0 if row.is_t2 else 0.01)


def main(seeds: str = "2", word: str = "") -> None:
    rows = [row for row in ROWS if word in row.name]
    if seeds == "speed":
        compare(rows)
        return
    print(f"{'':20}{'us':>7}{'dB':>5}{'Hz':>5}{'C/N':>5}{'one pass':>10}{'auto':>9}{'worst':>9}")
    for row in rows:
        shares = []
        for seed in range(200, 200 + int(seeds)):
            sent, samples = row.signal(SECONDS, seed)
            if not shares:
                one_pass = intact(row, sent, samples, max_passes=1)
            shares.append(intact(row, sent, samples))
        delay_us, level_db = row.masts[-1]
        print(
            f"{row.name:20}{delay_us:7.0f}{level_db:5.0f}{row.doppler_hz:5}{row.cn_db:5}"
            f"{one_pass:10.1%}{np.mean(shares):9.2%}{min(shares):9.2%}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
