"""The Basic Model Interface of bandmodule."""
