"""``python -m bandmodule`` is the ``bandmodule`` command."""

from bandmodule.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
