"""Running a command inside the test's own process, for cases that come by the hundred."""

from click.testing import CliRunner

from skymap_cli.commands.shell.main import skymap
from tests.support import environment


def invoke(*arguments):
    """click's result. Any exception but an exit is raised, a numpy warning included."""
    settings = {key: value for key, value in environment().items() if key.startswith("XDG_")}
    return CliRunner().invoke(
        skymap, list(map(str, arguments)), env=settings, catch_exceptions=False
    )


def result_or_clear_error(command, *arguments, output):
    """Whether the command gave a result. If not, it said why in one line and wrote nothing."""
    output.unlink(missing_ok=True)
    result = invoke(command, *arguments, "-o", output)
    lines = result.stderr.splitlines()
    errors = [line for line in lines if not line.startswith(f"skymap {command}: warning: ")]
    assert result.exit_code == len(errors) == (not output.exists()), result.stderr
    assert all(line.startswith(f"skymap {command}: error: ") for line in errors), result.stderr
    return not errors
