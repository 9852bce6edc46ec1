"""The report's frame, and its pieces of text. All that is not markup is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape

_VERSION = 1
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
"""
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff;
 max-width: 1120px; margin: 24px auto; padding: 0 16px; overflow-wrap: anywhere }
h1 { font-size: 22px; margin-bottom: 4px } h2 { font-size: 17px; margin: 24px 0 4px }
p { margin: 2px 0 } .aside { color: #5a6472 } .failure { color: #b3261e; font-weight: 600 }
.verdict { display: flex; flex-wrap: wrap; gap: 8px; margin: 14px 0 8px }
.verdict div { flex: 1 1 130px; padding: 8px 12px; background: #f2f4f7; border-radius: 6px }
.verdict b { display: block; font-size: 24px; white-space: nowrap }
.wide, .square { display: grid; gap: 10px 24px; margin-top: 12px; align-items: end }
.wide { grid-template-columns: repeat(auto-fill, minmax(min(100%, 420px), 1fr)) }
.square { grid-template-columns: repeat(auto-fill, minmax(min(100%, 300px), 1fr)) }
.top { align-items: start } .top h2 { margin-top: 0; font-size: 14px }
.table { max-height: 340px; overflow: auto }
table { border-collapse: collapse; width: 100%; font-size: 14px }
th, td { text-align: left; padding: 3px 12px 3px 0; border-bottom: 1px solid #e3e6eb }
th { position: sticky; top: 0; background: #fff; color: #5a6472; font-weight: 400 }
th, td { white-space: nowrap } td.text { white-space: normal; min-width: 6.5em }
figure { margin: 0; break-inside: avoid } figcaption { font-size: 14px }
figcaption span { margin-left: 8px; white-space: nowrap } svg { display: block }
text { font-size: 12px; fill: #434c59; text-anchor: middle }
.end { text-anchor: end } .begin { text-anchor: start }
.curve, .route { fill: none; stroke-width: 1.6; stroke-linejoin: round; stroke-linecap: round }
.limit { stroke-width: 1.2; stroke-dasharray: 5 4 } circle { fill: #d9730d }
.route { stroke-width: 6 } .route.none { stroke-width: 9 } .land { fill: #f2f4f7 }
.place { font-weight: 600; paint-order: stroke; stroke: #f2f4f7; stroke-width: 3 }
.grid { stroke: #0000000f } .frame { fill: none; stroke: #8a93a0 }
.scale { fill: none; stroke: #1c2430 } .band { fill: #f6c9c4 } .guard { fill: #dcf1e8 }
@media (max-width: 480px) { .wide text { font-size: 15px } table { font-size: 12px }
 th { white-space: normal; overflow-wrap: normal } th, td { padding-right: 6px } }
@media print { .table { max-height: none; overflow: visible } }
"""


def page(title: str, parts: Iterable[str]) -> str:
    title = escape(title)
    return (
        f'{_HEAD}<meta name="gr-ici-report-version" content="{_VERSION}">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style></head><body>\n<h1>{title}</h1>\n"
        f"{''.join(parts)}</body></html>\n"
    )


def paragraphs(lines: Iterable[str], kind: str = "") -> str:
    return "".join(f'<p class="{kind}">{escape(line)}</p>\n' for line in lines)


def section(heading: str, *parts: str) -> str:
    """Nothing, if there is nothing in it."""
    return f"<section><h2>{heading}</h2>\n{''.join(parts)}</section>\n" if any(parts) else ""


def grid(kind: str, *figures: str) -> str:
    return f'<div class="{kind}">\n{"".join(figures)}</div>\n' if any(figures) else ""


def tiles(values: dict[str, str]) -> str:
    each = (f"<div><b>{escape(value)}</b>{escape(label)}</div>" for label, value in values.items())
    return grid("verdict", *each)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], wrapped: Sequence[str]) -> str:
    """The columns with the headings `wrapped` may take several lines."""
    openings = ['<td class="text">' if each in wrapped else "<td>" for each in headings]
    body = "".join(
        f"<tr>{''.join(f'{td}{escape(cell)}</td>' for td, cell in zip(openings, row, strict=True))}"
        "</tr>\n"
        for row in rows
    )
    head = "".join(f"<th>{each}</th>" for each in headings)
    return body and f'<div class="table"><table><tr>{head}</tr>\n{body}</table></div>\n'
