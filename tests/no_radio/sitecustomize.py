"""Makes every way to open or look for a radio fail, since even looking broadcasts on the network.

The one exception is a driver of tests/file_radios, named as such, where there is no network.
Python runs this at start-up in the tests' child processes. The drivers still import.
"""

import sys
from importlib.machinery import PathFinder
from pathlib import Path

FORBIDDEN = {
    "gnuradio.uhd": ("rfnoc_graph", "find_devices", "find_devices_raw"),
    "SoapySDR": ("Device",),
}
# These take an address first, in which this key must name the test driver.
GUARDED = {
    "gnuradio.uhd": ("type", ("usrp_source", "usrp_sink")),
    "gnuradio.soapy": ("driver", ("source", "sink")),
}


def refuse(*args, **kwargs):
    raise AssertionError("tests must not open a radio; use the fixture of tests/file_radios")


def names_test_driver(key, address):
    pairs = [part.replace(" ", "").partition("=")[::2] for part in str(address).split(",")]
    # UHD also reads numbered keys, such as type0, one for each board.
    return [pair for pair in pairs if pair[0].startswith(key)] == [(key, "icifile")]


def network_is_empty():
    """A new namespace has no address at all, not even loopback's."""
    folder = Path("/proc/thread-self/net")
    ipv6 = folder / "if_inet6"
    return "LOCAL" not in (folder / "fib_trie").read_text() and not (
        ipv6.exists() and ipv6.read_text()
    )


def guard(make, key):
    def guarded(address, *args, **kwargs):
        # gr-soapy joins its fourth argument to the address.
        more = args[2] if key == "driver" and len(args) > 2 else kwargs.get("dev_args", "")
        allowed = names_test_driver(key, f"{address},{more}") and network_is_empty()
        return make(address, *args, **kwargs) if allowed else refuse()

    return guarded


class Disarmer:
    @staticmethod
    def find_spec(name, path, target=None):
        spec = PathFinder.find_spec(name, path) if name in FORBIDDEN | GUARDED else None
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_disarm(module):
                execute(module)
                for attribute in FORBIDDEN.get(name, ()):
                    setattr(module, attribute, refuse)
                key, attributes = GUARDED.get(name, (None, ()))
                for attribute in attributes:
                    setattr(module, attribute, guard(getattr(module, attribute), key))

            spec.loader.exec_module = execute_and_disarm
        return spec


sys.meta_path.insert(0, Disarmer)
