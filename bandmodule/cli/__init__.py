"""The ``bandmodule`` command."""
