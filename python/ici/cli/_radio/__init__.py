"""USRP and SoapySDR radios, for rx and tx.

The command's process has `options`, and a `process.Radio`. The driver runs in a process of its
own (`host`), which sets up a `usrp` or `soapy` device. Samples cross in a `ring`.
"""

from .options import add_radio_options, uses_radio

__all__ = ["add_radio_options", "uses_radio"]
