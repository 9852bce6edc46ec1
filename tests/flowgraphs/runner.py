"""The process behind the `run_flowgraph` fixture: runs a compiled flowgraph with taps added."""

import inspect
import json
import runpy
import sys
import threading
from pathlib import Path

from gnuradio import blocks
from PyQt5 import Qt


def build(program, settings):
    sys.path.insert(0, str(program.parent))  # Embedded Python blocks are modules beside it.
    module = runpy.run_path(str(program))
    graph_class = module[program.stem]
    parameters = inspect.signature(graph_class.__init__).parameters
    graph = graph_class(**{name: settings[name] for name in settings if name in parameters})
    for name in settings:
        if name not in parameters:
            getattr(graph, f"set_{name}")(settings[name])
    return graph


def check_window(window):
    """It must be usable as it opens, on a screen of 1366 by 768."""
    assert window.width() <= 1340 and window.height() <= 680, window.size()
    assert window.top_widget.size() == window.top_scroll.size(), "the window needs scroll bars"
    for widget in window.findChildren(Qt.QWidget):
        if widget.inherits("QwtPlotCanvas"):
            assert min(widget.width(), widget.height()) >= 200, f"a plot has {widget.size()}"
        if isinstance(widget, Qt.QSlider):
            assert widget.width() >= 100, f"a slider has {widget.size()}"


def main(program, settings, taps):
    application = Qt.QApplication([])
    graph = build(Path(program), settings)
    sinks = [blocks.file_sink(size, file) for _, _, size, _, file in taps]
    for (block, port, *_), sink in zip(taps, sinks, strict=True):
        graph.connect((getattr(graph, block), port), sink)
    wanted = [items for _, _, _, items, _ in taps]

    graph.start()
    if isinstance(graph, Qt.QWidget):
        graph.show()
    waiter = threading.Thread(target=graph.wait)
    waiter.start()
    while waiter.is_alive():
        application.processEvents()
        waiter.join(0.02)
        if None not in wanted and all(
            sink.nitems_read(0) >= items for sink, items in zip(sinks, wanted, strict=True)
        ):
            graph.stop()
            waiter.join()

    if isinstance(graph, Qt.QWidget):
        check_window(graph)
    for (_, _, size, items, file), sink in zip(taps, sinks, strict=True):
        sink.close()
        sink.do_update()
        if items is not None:
            with Path(file).open("r+b") as kept:
                kept.truncate(min(size * items, kept.seek(0, 2)))
    for name, block in vars(graph).items():
        if isinstance(getattr(block, "error", None), Exception):
            sys.exit(f"{name} failed: {block.error!r}")


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
