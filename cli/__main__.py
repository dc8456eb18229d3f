"""`python -m tapmill.cli`, the same as `tapmill`."""

from .main import main

raise SystemExit(main())
