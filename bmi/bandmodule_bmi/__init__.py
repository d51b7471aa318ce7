"""The Basic Model Interface of bandmodule. ``BandBmi`` is public; every submodule is private."""

from bandmodule_bmi.component import BandBmi

__all__ = ["BandBmi"]
