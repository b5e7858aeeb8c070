"""`python -m distopt_ros` is the `distopt` command."""

import sys

from distopt_ros.cli.main import main

sys.exit(main())
