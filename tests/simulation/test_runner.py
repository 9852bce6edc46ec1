import fcntl
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from gnuradio.ici import cli
from gnuradio.ici.cli._program import PROGRAM
from gnuradio.ici.simulation import _workers, experiment, runner

SWEEP = {"channel.snr_db": [5, 15, 60]}


def table(path, folder, **options):
    return runner.run(experiment.load(path), folder, **options)[0].read_text()


def test_a_point_stops_at_its_error_count_or_its_trial_limit(simulate):
    rows = {(row["receiver"], row["snr_db"]): row for row in simulate(sweep=SWEEP)}
    assert rows["best", "5"]["trials"] == "2" and int(rows["best", "5"]["total"]) >= 20
    assert rows["best", "60"]["trials"] == "8" and rows["best", "60"]["out_of"] == str(8 * 256)


def test_two_processes_give_the_same_table_and_another_seed_does_not(write, tmp_path, no_plot):
    alone = table(write(sweep=SWEEP), tmp_path / "a", jobs=1)
    assert table(write(sweep=SWEEP), tmp_path / "b", jobs=2) == alone
    assert table(write(sweep=SWEEP, seed=2), tmp_path / "a", jobs=1) != alone


def test_a_cluster_gives_the_same_table(write, tmp_path, no_plot, monkeypatch):
    distributed = pytest.importorskip("distributed")
    # Dask finds its own address by pointing a socket at a public one.
    monkeypatch.setattr(distributed.utils, "_get_ip", lambda *_, **__: "127.0.0.1")
    path = write(sweep=SWEEP)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Its plain status pages.
        local_directory=str(tmp_path),
    ) as cluster:
        for server in [cluster.scheduler, *cluster.workers.values()]:
            assert server.http_server.address == "127.0.0.1"
        shared = table(path, tmp_path / "a", scheduler=cluster.scheduler_address)
    assert shared == table(path, tmp_path / "b", jobs=1)


def test_a_silent_scheduler_and_a_missing_dask_are_named(write, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(OSError, match=f"no Dask scheduler answers at {address}"):
            table(write(), tmp_path, scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(ValueError, match="extra `dask`"):
            table(write(), tmp_path, scheduler=address)


def test_resumes_after_an_interruption_that_tore_the_last_line(write, tmp_path, no_plot):
    path, seen = write(sweep=SWEEP), []

    def interrupt(done, new, found):
        if new >= 12:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        table(path, tmp_path / "a", jobs=1, progress=interrupt)
    journal = tmp_path / "a" / "small.jsonl"
    journal.write_bytes(journal.read_bytes()[:-9])
    for options in ({}, {}, {"restart": True}):
        resumed = table(
            path, tmp_path / "a", jobs=1, progress=lambda *now: seen.append(now), **options
        )
        assert resumed == table(path, tmp_path / "b", jobs=1)
    first, second, restarted = (now[1:] for now in seen if now[0] == 1)
    assert first[1] == 11 and second == (0, sum(first)) and restarted == (sum(first), 0)


def test_ctrl_c_ends_the_workers_and_keeps_the_trials(write, tmp_path):
    path, journal = write(measure="nmse", stop={"max_trials": 10**6}), tmp_path / "small.jsonl"
    launcher = Path(__file__).parents[2] / "apps/gr-ici.in"  # Which each worker imports.
    command = [sys.executable, launcher, "sim", path, "-o", tmp_path, "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > 999):
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        said = process.stderr.read().decode()  # It ends only when no worker holds the pipe.
    assert process.returncode == 130 and "resumes" in said and "Traceback" not in said


def test_ctrl_c_while_a_worker_starts_is_as_quiet(write, tmp_path):
    launcher = tmp_path / "launcher.py"
    launcher.write_text(f"""
import multiprocessing, os, signal
if __name__ == "__main__":
    {PROGRAM}
elif multiprocessing.current_process().name.endswith("-1"):
    os.killpg(0, signal.SIGINT)
""")
    path = write(measure="nmse", stop={"max_trials": 10**6})
    command = [sys.executable, launcher, "sim", path, "-o", tmp_path, "--jobs", "2"]
    done = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
    assert done.returncode == 130 and "resumes" in done.stderr and "Traceback" not in done.stderr


def test_the_command_needs_no_gnu_radio(write, tmp_path):
    hidden = "import sys; sys.modules.update({'gnuradio.gr': None, 'pmt': None}); "
    path = write(sweep=SWEEP, measure=["ber", "nmse"], title="$5 or $^")
    command = [
        sys.executable,
        "-c",
        hidden + PROGRAM,
        "sim",
        path,
        "-o",
        tmp_path / "a",
        "--jobs",
        "1",
    ]
    done = subprocess.run([*command, "--quick"], capture_output=True, text=True, check=True)
    csv, png = (tmp_path / "a" / f"small-quick.{end}" for end in ("csv", "png"))
    assert done.stdout.split() == [str(csv), str(png)] and "100%" in done.stderr
    assert csv.read_text().startswith("receiver,snr_db,measure,position,value,low,high,")
    assert png.read_bytes().startswith(b"\x89PNG")


def test_own_method_is_found_beside_the_file_and_rerun_when_edited(write, tmp_path, no_plot):
    path = write(receivers=["my_method:equalize"], measure="nmse")
    for gain, nmse_db in [("0", 0), ("-100", 40)]:
        code = f"def equalize(z, channel, noise_var):\n    return {gain} + 0 * z, 1.0, 1.0\n"
        (tmp_path / "my_method.py").write_text(code)
        sys.modules.pop("my_method", None)
        value = table(path, tmp_path / "a", jobs=1).splitlines()[1].split(",")[3]
        assert float(value) == pytest.approx(nmse_db, abs=0.05)


@pytest.mark.parametrize("name", ["small.csv", "small.png", "small.jsonl"])
def test_a_file_of_someone_else_is_not_overwritten(write, tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert cli.main(["sim", str(write()), "-o", str(tmp_path), "--restart"]) == 2
    assert name in capsys.readouterr().err and (tmp_path / name).read_text() == "mine"


def test_two_runs_cannot_share_a_folder(write, tmp_path):
    with (tmp_path / "small.jsonl").open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(OSError, match="another run"):
            table(write(), tmp_path, jobs=1)


def test_a_mistake_that_shows_only_in_a_trial_is_named_too(simulate):
    with pytest.raises(ValueError, match=r"small.yaml: .*receivers\[0\].criterion"):
        simulate(
            waveform={"name": "ofdm", "carriers": 16, "streams": 2},
            channel={"profile": "flat", "snr_db": 9, "antennas": 1},
            receivers=[{"method": "exact", "criterion": "zf"}],
        )


@pytest.mark.parametrize(("target", "snr_db"), [(1e-2, 7.33), (0.4, 0), (1e-9, None)])
def test_search_finds_the_snr_that_theory_gives(simulate, target, snr_db):
    found, *tried = simulate(
        waveform={"name": "ofdm", "carriers": 1024},
        channel={"profile": "awgn"},
        receivers=["one-tap"],
        search={"key": "channel.snr_db", "values": list(range(11)), "target": target},
    )
    assert found["measure"] == "snr_db" and 1 <= len(tried) <= 5
    if snr_db is None:
        assert (found["value"], found["low"], found["high"]) == ("", "10", "")
    else:
        assert float(found["value"]) == pytest.approx(snr_db, abs=0.15)
        assert float(found["low"] or 0) <= snr_db <= float(found["high"])
