"""Text in DVB's character sets (EN 300 468, annex A)."""

import re
import unicodedata

# By the first byte. 0x14 is the Big5 subset of ISO 10646, and so coded like 0x11.
_CODECS = {
    **{first: f"iso8859_{first + 4}" for first in (1, 2, 3, 4, 5, 6, 7, 9, 10, 11)},
    0x11: "utf_16_be",
    0x12: "euc_kr",
    0x13: "gb2312",
    0x14: "utf_16_be",
    0x15: "utf_8",
}
_ISO_8859 = 0x10  # The next two bytes give the part.
# Figure A.1 from 0xA0 on: ISO 6937 with the euro sign. Row C holds the accents.
_DEFAULT_UPPER_HALF = (
    "\xa0¡¢£€¥\ufffd§¤‘“«←↑→↓"
    "°±²³×µ¶·÷’”»¼½¾¿"
    "\ufffd\u0300\u0301\u0302\u0303\u0304\u0306\u0307"
    "\u0308\ufffd\u030a\u0327\ufffd\u030b\u0328\u030c"
    "―¹®©™♪¬¦\ufffd\ufffd\ufffd\ufffd⅛⅜⅝⅞"
    "ΩÆĐªĦ\ufffdĲĿŁØŒºÞŦŊŉ"
    "ĸæđðħıĳŀłøœßþŧŋ\xad"
)
_DEFAULT = dict(enumerate(_DEFAULT_UPPER_HALF, 0xA0))


def decode(data: bytes) -> str | None:
    """One line without control codes; None if it is empty, compressed or in an unknown set."""
    if not data:
        return None
    if data[0] >= 0x20:
        # An accent comes before its letter, where Unicode has it after.
        text = re.sub("([\u0300-\u0328])(.)", r"\2\1", data.decode("latin_1").translate(_DEFAULT))
    elif data[0] == _ISO_8859 and len(data) > 2 and 1 <= data[2] <= 16 and data[2] != 12:
        text = data[3:].decode(f"iso8859_{data[2]}", "replace")
    elif codec := _CODECS.get(data[0]):
        text = data[1:].decode(codec, "replace")
    else:
        return None
    text = re.sub("[\x8a\ue08a\t\n\u2028\u2029]", " ", text)
    # Besides DVB's own codes, those that would steer a terminal or turn a line round.
    text = re.sub("[\0-\x1f\x7f-\x9f\ue080-\ue09f\u202a-\u202e\u2066-\u2069]", "", text)
    return unicodedata.normalize("NFC", text).strip() or None
