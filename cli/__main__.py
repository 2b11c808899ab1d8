"""`python -m orbitgate.cli`, which is the `orbitgate` command."""

from orbitgate.cli.main import main

main()
