"""The FBMC-OQAM modulator and demodulator, in polyphase form."""

from ..standards.fbmc._filter_bank import FilterBank

__all__ = ["FilterBank"]
