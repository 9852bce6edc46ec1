"""Makes every way to open or look for a radio fail, since even looking broadcasts on the network.

Python runs this at start-up in the tests' child processes. The drivers still import.
"""

import sys
from importlib.machinery import PathFinder

FORBIDDEN = {
    "gnuradio.uhd": ("usrp_source", "usrp_sink", "rfnoc_graph", "find_devices", "find_devices_raw"),
    "gnuradio.soapy": ("source", "sink"),
    "SoapySDR": ("Device",),
}


def refuse(*args, **kwargs):
    raise AssertionError("tests must not open a radio; use tests/stand_in_radios.py")


class Disarmer:
    @staticmethod
    def find_spec(name, path, target=None):
        spec = PathFinder.find_spec(name, path) if name in FORBIDDEN else None
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_disarm(module):
                execute(module)
                for attribute in FORBIDDEN[name]:
                    setattr(module, attribute, refuse)

            spec.loader.exec_module = execute_and_disarm
        return spec


sys.meta_path.insert(0, Disarmer)
