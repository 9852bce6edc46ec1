"""The command for `python -c`, which works wherever its launcher was installed."""

PROGRAM = "import sys; from gnuradio.ici.cli import main; sys.exit(main())"
