"""Services, against ffmpeg's multiplexer and ffprobe, and their names against iconv."""

import json
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.cli import main
from gnuradio.ici.survey import _sections as sections
from gnuradio.ici.survey._service_filter import ServiceFilter
from gnuradio.ici.survey._services import Services
from gnuradio.ici.survey._text import decode
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from hypothesis import given
from hypothesis import strategies as st

MODE = Mode("2k", "1/4", "qpsk", "1/2")
PACKETS_PER_S = MODE.packets_per_symbol * SAMPLE_RATE_HZ / MODE.symbol_samples
NAMES = {7: "Süd <b>1</b>", 0x1044: "Первый " + "x" * 150}  # The SDT takes two packets.


@cache
def multiplex():
    command = "ffmpeg -v error -f lavfi -i testsrc=size=160x120:duration=0.4 -f lavfi -i sine=d=0.4"
    command += " -map 0 -map 1 -map 1 -c:v mpeg2video -c:a mp2 -b:a 384k -muxdelay 0.02"
    command += f" -sdt_period 0.2 -muxrate {round(PACKETS_PER_S * 1504)} -f mpegts"
    programs = [f"program_num=7:title={NAMES[7]}:st=0:st=1"]
    programs += [f"program_num=4164:title={NAMES[4164]}:st=2"]
    words = [*command.split(), *(word for each in programs for word in ("-program", each)), "-"]
    data = subprocess.run(words, capture_output=True, check=True).stdout
    return np.frombuffer(data, np.uint8).reshape(-1, 188)


def pids(packets):
    return (packets[:, 1].astype(int) & 0x1F) << 8 | packets[:, 2]


def keep(wanted, packets, size=50):
    services = Services()
    chooser, kept = ServiceFilter(services, wanted), []
    for first in range(0, len(packets), size):
        services.process(packets[first : first + size])
        kept.append(chooser.process(packets[first : first + size]))
    return np.concatenate(kept), chooser.failure()


def test_rx_lists_the_services_and_keeps_one_that_ffmpeg_plays(capsys):
    sent = multiplex()
    modulate(sent, MODE).tofile("in.cf32")
    assert (
        main(["rx", "in.cf32", "-o", "one.ts", "--service", "SÜD <b>1</b>", "--stats=s.json"]) == 0
    )
    assert f"service 7: {NAMES[7]}, " in capsys.readouterr().err
    listed = json.loads(Path("s.json").read_text())["services"]
    assert {each["id"]: each["name"] for each in listed} == NAMES
    share = np.isin(pids(sent), (0x102, 0x1001)).mean()
    assert listed[1]["bit_rate"] == pytest.approx(share * PACKETS_PER_S * 1504, rel=0.1)

    probe = "ffprobe -v warning -count_frames -show_programs -show_streams -of json one.ts"
    found = json.loads(subprocess.run(probe.split(), capture_output=True, check=True).stdout)
    (program,) = found["programs"]
    assert (program["program_id"], program["tags"]["service_name"]) == (7, NAMES[7])
    assert [each["codec_type"] for each in found["streams"]] == ["video", "audio"]
    assert found["streams"][0]["nb_read_frames"] == "10"


@pytest.mark.parametrize("wanted", ["4164", "0x1044", NAMES[0x1044]], ids=["id", "hex", "name"])
def test_nothing_is_lost_while_the_tables_are_awaited(wanted):
    sent = multiplex()[5:]  # After the first of each table.
    kept, failure = keep(wanted, sent)
    assert not failure and set(pids(kept)) == {0, 0x11, 0x1001, 0x102}
    assert np.array_equal(kept[pids(kept) == 0x102], sent[pids(sent) == 0x102])
    for pid in (0, 0x11):
        assert set(np.diff(kept[pids(kept) == pid, 3]) % 16) == {1}
    again = Services()
    again.process(kept)
    assert [(each.id, each.name) for each in again.by_id.values()] == [(4164, NAMES[4164])]


def test_a_wrong_name_gets_the_list():
    with pytest.raises(OSError, match=r"no service Nord: the multiplex has 7 \(Süd"):
        keep("Nord", multiplex())
    kept, failure = keep("Nord", multiplex()[pids(multiplex()) != 0x11])
    assert not len(kept) and "has 7, 4164, and its table of names (SDT) was not" in str(failure)


def test_a_damaged_table_is_ignored():
    packets, services = multiplex()[:40].copy(), Services()
    packets[0, 40] ^= 1
    services.process(packets)
    assert [each["name"] for each in services.figures(None)] == [None, None]


@given(st.binary(max_size=300), st.sampled_from([(0, 0), (0x11, 0x42), (0x1000, 2)]))
def test_any_table_with_a_right_crc_is_survived(body, kind):
    section = sections.with_body(bytes([kind[1], 0xB0, 0, 0, 7, 0xC1]), body)
    packets = np.frombuffer(b"".join(sections.to_packets(section, kind[0])), np.uint8)
    kept, failure = keep("7", np.vstack([multiplex()[:5], packets.reshape(-1, 188)]))
    assert not failure and (kept[:, 0] == 0x47).all()


@pytest.mark.parametrize(
    ("prefix", "charset", "name"),
    [
        (b"", "ISO_6937", "Čeština Łódź Ærø ßœ ¿ç?"),
        (b"\x01", "ISO-8859-5", "Россия 1"),
        (b"\x03", "ISO-8859-7", "ΕΡΤ"),
        (b"\x05", "ISO-8859-9", "Doğu"),
        (b"\x0b", "ISO-8859-15", "€uro"),
        (b"\x10\x00\x02", "ISO-8859-2", "Śląsk"),
        (b"\x11", "UCS-2BE", "公視"),
        (b"\x12", "EUC-KR", "한국"),
        (b"\x13", "GB2312", "中央"),
        (b"\x15", "UTF-8", "Süd 📺"),
    ],
)
def test_names_in_dvbs_character_sets(prefix, charset, name):
    command = ["iconv", "-f", "UTF-8", "-t", charset]
    coded = subprocess.run(command, input=name.encode(), capture_output=True, check=True).stdout
    assert decode(prefix + coded) == name


def test_control_codes_do_not_reach_a_terminal():
    assert decode(b" \x86Das\x87\x8aErste\x1b[2J") == "Das Erste[2J"
    assert decode(b"\x1f\x01compressed") is None
