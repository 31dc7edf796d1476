"""Seeded EEG from dipoles in a sphere model, with drift that can be switched on."""

from ._days import simulate_days
from ._erp import simulate_erp
from ._motor import simulate_motor_imagery

__all__ = ["simulate_days", "simulate_erp", "simulate_motor_imagery"]
