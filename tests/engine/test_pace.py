"""The choice of a second core, on a simulated clock."""

from types import SimpleNamespace

from gnuradio.ici.engine import _pace


def test_a_second_core_comes_under_load_and_stays_while_it_is_needed(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(_pace, "time", SimpleNamespace(thread_time=lambda: clock.now_s))
    pace, choices = _pace.Pace(1e6), []
    for load in (0.75, 0.95, 0.75, 0.5):
        for _ in range(30):
            pressed = pace.is_pressed(30_000)
            clock.now_s += 0.03 * load
        choices.append(pressed)
    assert choices == [False, True, True, False]
