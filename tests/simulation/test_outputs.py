"""What the table and the plots show of the user's own texts, and of doubtful results."""

import warnings

import pytest
from gnuradio.ici import cli
from gnuradio.ici.simulation import _plot, experiment, runner


def test_a_label_is_no_formula_in_the_table(simulate):
    inert = ["-3 dB", "a=b"]
    formulas = ["=1+1", "@SUM(A1)", "+cmd|x", "-2+3"]
    rows = simulate(receivers=[{"label": each, "method": "cg"} for each in inert + formulas])
    assert [row["receiver"] for row in rows] == inert + [f"'{each}" for each in formulas]


def test_a_point_that_rests_on_one_fade_is_marked_and_goes_on_by_default(simulate, caplog):
    flat = {"channel": {"profile": "flat", "snr_db": 12}, "receivers": ["one-tap"]}
    (hasty,) = simulate(**flat, stop={"errors": 20})
    assert hasty["warning"] == "too few events" and float(hasty["events"]) < 10
    assert "1 of 1 results rest on too few" in caplog.text
    (patient,) = simulate(**flat, stop={"events": 15})
    assert patient["warning"] == "" and 15 <= float(patient["events"]) < 18
    assert float(patient["low"]) < 0.0288 < float(patient["high"])


def test_svg_and_pdf_are_drawn_and_a_paper_of_that_name_is_kept(write, tmp_path, capsys):
    path = write(sweep={"channel.snr_db": [5, float("inf")]})
    command = ["sim", str(path), "-o", str(tmp_path), "--jobs", "1", "--plot", "pdf"]
    assert cli.main([*command, "--plot", "SVG"]) == 0
    svg, pdf = (tmp_path / f"small.{ending}" for ending in ("svg", "pdf"))
    assert b"<svg" in svg.read_bytes() and pdf.read_bytes().startswith(b"%PDF")
    assert b"/Type3" not in pdf.read_bytes() and not _plot.is_foreign(svg)
    assert not _plot.is_foreign(pdf) and not (tmp_path / "small.png").exists()
    pdf.write_text("%PDF, my paper")
    assert cli.main(command) == 2 and pdf.read_text() == "%PDF, my paper"
    assert "small.pdf is not from an earlier run" in capsys.readouterr().err


def test_a_title_takes_another_font_or_gets_one_note(write, tmp_path, caplog):
    # Matplotlib's own STIX has the first; no font has a character that Unicode leaves unassigned.
    loaded = experiment.load(write(title="\N{MATHEMATICAL SCRIPT CAPITAL A} 高速 \u0378"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        runner.run(loaded, tmp_path, jobs=1)
    families, lacking = _plot.fonts(loaded)
    assert len(families) > 1 and lacking in ("高速\u0378", "\u0378")
    assert caplog.text.count("no installed font has") == 1


def test_an_unknown_format_is_refused(write, tmp_path):
    with pytest.raises(ValueError, match="plots must be a list of png, svg, pdf"):
        runner.run(experiment.load(write()), tmp_path, plots=["gif"])
