"""One self-contained page: first what a broadcaster asks, last how the receiver fared."""

from collections.abc import Sequence

from ..engine._status import Snapshot
from ..recordings._quantities import format_hz
from . import _curves as charts
from . import _pictures as pictures
from . import _summary as words
from ._history import History
from ._page import grid, page, paragraphs, section, table, tiles
from ._route import Route
from ._summary import Signal, Statistics
from ._survey import Survey

_MOST_LISTED = 2000  # Outages in the table. The plots and the map show them all.


def render(survey: Survey, history: History, run: Statistics, signal: Signal, title: str) -> str:
    """`run` is the statistics. `title` is the user's, and may be empty."""
    site, outages = survey.site, survey.outages or []
    curves = charts.Curves(history.points, outages, site)
    cells = [snapshot for _, snapshot in history.snapshots]
    paths = [each for each in cells if isinstance(each, Snapshot)]
    route = Route(history.points, site)
    by_length = sorted(range(len(outages)), key=lambda index: -outages[index].duration_s)
    moments = ", ".join(f"{time_s:.1f}" for time_s, _ in history.snapshots)
    heading = f"{signal.title} reception: {', '.join(run['inputs'])}"
    parts = [
        paragraphs([heading] if title else [], "aside"),
        paragraphs([_facts(run, signal)], "aside"),
        _verdict(run, signal.unit),
        grid(
            "wide top",
            route.html(outages, by_length) if route else "",
            _outages(run, sorted(by_length[:_MOST_LISTED])) if "outages" in run else "",
        ),
        section(
            "Along the way",
            paragraphs(words.figure_lines(run, words.SIGNAL, words.ERRORS, words.MOTION)),
            paragraphs([f"Each point covers {history.step_s:g} s. Outages are shaded."], "aside"),
            grid(
                "wide",
                curves.draw(charts.LEVEL_DBFS if run["level_dbm"] is None else charts.LEVEL_DBM),
                curves.draw(charts.CN),
                curves.bit_errors(charts.QUASI_ERROR_FREE),
                curves.draw(charts.LOST._replace(title=f"Lost {signal.unit}"), charts.SPEED),
                curves.draw(charts.DOPPLER) if run["speed_kmh"] is None else "",
            ),
        ),
        section("Services", _services(run.get("services", []))),
        section(
            "Channel",
            paragraphs(words.finding_lines(run, most=12)),
            paragraphs([f"Paths and carriers at {moments} s."] if paths else [], "aside"),
            grid(
                "wide",
                pictures.echo_plot(paths, run["echoes"], signal.guard_us or 0),
                pictures.carrier_plot(paths),
                pictures.spectrum_plot(survey.level.spectrum, survey.rate_hz),
                curves.draw(charts.DELAY_SPREAD),
                curves.draw(charts.IMPULSES) if run["impulses_per_s"] else "",
            ),
        ),
        section(
            "Receiver",
            paragraphs(words.figure_lines(run, words.RECEIVER)),
            paragraphs([f"Cells at {moments} s."] if cells else [], "aside"),
            grid("square", pictures.constellation_plots(cells), pictures.delay_doppler_plot(paths)),
            grid("wide", curves.draw(charts.MER, charts.EFFORT, charts.CARRIER, charts.CLOCK)),
        ),
    ]
    return page(title or heading, parts)


def _facts(run: Statistics, signal: Signal) -> str:
    facts = [
        signal.mode,
        run["frequency_hz"] and format_hz(run["frequency_hz"]),
        format_hz(run["sample_rate_hz"], "S/s"),
        run["antennas"] > 1 and f"{run['antennas']} antennas",
        f"{run['duration_s']:.2f} s",
        run["start_utc"],
    ]
    return " \N{MIDDLE DOT} ".join(filter(None, facts))


def _verdict(run: Statistics, unit: str) -> str:
    share, esr5 = run["availability"], run["esr5"]
    values = {"availability": "unknown" if share is None else words.percent(share)}
    if "outages" in run:
        lost_s = sum(each["duration_s"] for each in run["outages"])
        noun = "outage" if len(run["outages"]) == 1 else "outages"
        values[f"{noun}, {lost_s:.2f} s in all" if lost_s else noun] = str(len(run["outages"]))
    if run["errored_second_ratio"] is not None:
        values["of seconds errored"] = f"{100 * run['errored_second_ratio']:.3g} %"
    values |= {"ESR5 needs 20 s": "\N{EN DASH}"} if esr5 is None else {}
    values |= {} if esr5 is None else {"of the time within ESR5": words.percent(esr5)}
    if run["margin_db"] is not None:
        values["mean margin, with lock"] = f"{run['margin_db']:+.1f} dB"
    counts = (
        f"Of {run['expected_packets']} {unit} sent, {run['intact_packets']} came intact, "
        f"{run['flagged_packets']} with errors, and {run['missing_packets']} not at all."
    )
    troubles = dict.fromkeys(filter(None, (run.get("cut_short"), run["failure"])))
    return (
        tiles(values)
        + paragraphs(troubles, "failure")
        + paragraphs([counts] if run["expected_packets"] else [])
        + paragraphs(run["notes"], "aside")
    )


def _outages(run: Statistics, listed: Sequence[int]) -> str:
    outages = run["outages"]
    headings = ["No.", "Start (s)", "Length (s)", "Likely cause"]
    rows = []
    placed = any(each["latitude"] is not None for each in outages)
    for index in listed:
        each = outages[index]
        row = [str(index + 1), f"{each['start_s']:.2f}", f"{each['duration_s']:.3f}", each["cause"]]
        known = each["latitude"] is not None
        rows.append(row + [f"{each['latitude']:.5f}, {each['longitude']:.5f}" if known else ""])
    if not placed:
        rows = [row[:-1] for row in rows]
    note = f"The {len(listed)} longest of {len(outages)}; the statistics list them all."
    return section(
        "Outages",
        table(headings + ["Position"] * placed, rows, ["Likely cause", "Position"]),
        paragraphs([note] if len(listed) < len(outages) else [] if rows else ["None."], "aside"),
    )


def _services(services: list[Statistics]) -> str:
    rows = [
        [str(each["id"]), each["name"] or "", each["provider"] or "", words.bit_rate(rate)]
        for each in services
        for rate in [each["bit_rate"]]
    ]
    return table(["Id", "Name", "Provider", "Bit rate"], rows, ["Name", "Provider"])
