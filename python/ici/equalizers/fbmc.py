"""Single-tap MIMO decoders for FBMC-OQAM (Rottenberg, Mestre, Horlin and Louveaux)."""

from ..standards.fbmc._decoder import Decoded, decode, predict_mse

__all__ = ["Decoded", "decode", "predict_mse"]
