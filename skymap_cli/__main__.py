"""`python -m skymap_cli`, the same as `skymap`."""

from skymap_cli.commands.shell.main import run

if __name__ == "__main__":
    run()
