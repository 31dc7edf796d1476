"""Complete decoders with nothing to tune. Import them from ``mne_adaptive``."""

from ._erp import ERPDecoder
from ._motor import MotorImageryDecoder
from ._speller import Speller

__all__ = ["ERPDecoder", "MotorImageryDecoder", "Speller"]
