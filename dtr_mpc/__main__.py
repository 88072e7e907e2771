"""`python -m dtr_mpc` is the `dtr-mpc` command."""

from dtr_mpc.cli.main import main

main()
