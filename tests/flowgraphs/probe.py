"""Writes small GRC flowgraphs, for the parameters that no example uses."""

import yaml


def write_probe(folder, blocks, connections):
    """`blocks` maps each name to its GRC id and parameters. Returns the file's path."""
    flowgraph = {
        "options": {"parameters": {"id": "probe", "generate_options": "no_gui"}, "states": {}},
        "blocks": [
            {"name": name, "id": id_, "parameters": parameters, "states": {}}
            for name, (id_, parameters) in blocks.items()
        ],
        "connections": connections,
        "metadata": {"file_format": 1},
    }
    path = folder / "probe.grc"
    path.write_text(yaml.safe_dump(flowgraph))
    return path
