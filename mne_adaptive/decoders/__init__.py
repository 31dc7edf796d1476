"""Complete decoders with nothing to tune. Import them from ``mne_adaptive``."""

from ._erp import ERPDecoder
from ._motor import MotorImageryDecoder

__all__ = ["ERPDecoder", "MotorImageryDecoder"]
