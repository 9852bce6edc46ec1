"""A pytest plug-in for a Python without GNU Radio: the tests that need it are skipped."""

import re
import sys
from importlib.machinery import ModuleSpec

import pytest

# soxr serves only tests that also need gr-dtv.
_MISSING = re.compile(r"No module named '(pmt|soxr)'|cannot import name '\w+' from 'gnuradio' ")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if report.failed and _MISSING.search(str(report.longrepr)):
        report.outcome, report.longrepr = "skipped", (str(collector.path), 1, "needs GNU Radio")
    return report


class _Absent:
    """Stands in for `blocks`, so that a file's other tests still run."""

    def find_spec(self, name, _path, _target=None):
        return ModuleSpec(name, self) if name.startswith("gnuradio.ici.blocks.") else None

    def create_module(self, _spec):
        return None

    def exec_module(self, module):
        def attribute(name):
            if name.startswith("__"):
                raise AttributeError(name)
            return lambda *_arguments, **_keywords: pytest.skip("needs GNU Radio")

        module.__getattr__ = attribute


sys.meta_path.insert(0, _Absent())
