"""Several PLPs, FEF parts and unsupported features, on frames that the tests assemble."""

import json

import pytest
from dvbt2.frames import Pipe, assemble, pipe_cells, receive
from gnuradio.ici.cli import main
from gnuradio.ici.receivers.dvbt2 import Dvbt2Receiver

PIPES = Pipe(9, "qpsk", 1, type=0), Pipe(4, "16qam", 2), Pipe(200, "64qam", 2)


def decodes(receiver, samples, pipe, frames):
    return pipe_cells(pipe, frames)[0].tobytes() in receive(receiver, samples).tobytes()


@pytest.mark.parametrize(("wanted", "pipe"), [(None, PIPES[1]), (200, PIPES[2]), (9, PIPES[0])])
def test_a_plp_is_followed_as_it_moves_through_the_frames(wanted, pipe):
    receiver = Dvbt2Receiver(plp=wanted)
    assert decodes(receiver, assemble(PIPES, 6), pipe, 6)
    status = receiver.status
    assert [(plp.id, plp.constellation) for plp in status.plps] == [each[:2] for each in PIPES]
    assert (status.plp, status.cell_id, status.network_id, status.gaps) == (pipe.id, 77, 5, 0)
    assert bool(status.warnings) == (pipe.type == 1)  # The common PLP is not merged in.


def test_an_l1_post_of_two_blocks_is_read():
    pipes = (*(Pipe(n, "qpsk", 0, payload=2) for n in range(10, 62)), PIPES[1])
    receiver = Dvbt2Receiver()
    assert decodes(receiver, assemble(pipes, 2), PIPES[1], 2)
    assert len(receiver.status.plps) == 53


@pytest.mark.parametrize("fef", [(30_001, 1), (150_000, 2)])
def test_fef_parts_are_skipped_from_within_a_super_frame(fef):
    receiver, sent = Dvbt2Receiver(), pipe_cells(PIPES[1], 6)[0]
    got = receive(receiver, assemble(PIPES[1:], 6, fef)[10_000:])
    assert sent[len(sent) // 6 + 2 :].tobytes() in got.tobytes()
    assert (receiver.status.gaps, receiver.status.refusal) == (0, None)


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        ({"s1": 1}, [], "MISO"),
        ({"s1": 3}, [], "T2-Lite"),
        ({"frequencies": 2}, [], "time-frequency slicing"),
        ({"pipes": (Pipe(4, "16qam", 2, type=2),), "sub_slices": 5}, [], "type 2, in 5 sub-slices"),
        ({"pipes": (Pipe(4, "16qam", 2, payload=2),)}, [], "generic stream (GSE)"),
        ({}, ["--plp", "5"], "no PLP 5; the signal has 9, 4, 200"),
    ],
)
def test_what_cannot_be_decoded_is_named(tmp_path, capsys, settings, options, cause):
    assemble(**{"pipes": PIPES, "frames": 6, **settings}).tofile(path := tmp_path / "a.cf32")
    assert main(["rx", str(path), "-o", str(tmp_path / "a.ts"), *options]) == 1
    output = capsys.readouterr()
    assert cause in output.err.splitlines()[-1] and "weak" not in output.err


def test_the_command_lists_the_plps_and_takes_the_one_asked_for(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assemble(PIPES, 6).tofile("a.cf32")
    assert main(["rx", "a.cf32", "-o", "a.ts", "--plp", "200", "--stats", "a.json"]) == 0
    assert pipe_cells(PIPES[2], 6)[0].tobytes() in (tmp_path / "a.ts").read_bytes()
    assert "PLP 4: 16-QAM rotated, rate 1/2 short\n" in capsys.readouterr().err
    statistics = json.loads((tmp_path / "a.json").read_text())
    assert (statistics["plp"], [plp["id"] for plp in statistics["plps"]]) == (200, [9, 4, 200])
    assert main(["inspect", "a.cf32"]) == 0
    assert "PLP 200         64-QAM" in capsys.readouterr().out
