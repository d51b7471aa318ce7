"""``python -m bandmodule`` is the ``bandmodule`` command."""

from bandmodule.cli.main import main

raise SystemExit(main())
