"""The motor decoder of a version 1 file."""

from typing import Any

from .._base._estimator import state_of
from ..decoders._motor import MotorModel


def motor_model(old: Any, ridge: Any) -> MotorModel:
    tangent: Any = state_of(old._tangent)
    unchanged = ridge is old._initial_state
    return MotorModel(
        old._layout, old.classes_, tangent.calibrated if unchanged else tangent.model, ridge
    )
