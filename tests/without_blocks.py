"""A pytest plug-in for a Python without GNU Radio: tests that call into `blocks` are skipped."""

import sys
from importlib.machinery import ModuleSpec

import pytest


class _Absent:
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
