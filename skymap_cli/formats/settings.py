"""Settings files: where they are, and their TOML."""

import os
from typing import Any

from skymap_cli.formats.streams import naming
from skymap_cli.model.errors import SkymapError

_MOST_BYTES = 2**20


def settings_files() -> list[str]:
    """The site's files and then the user's, where the XDG base directory rules put them."""
    site = (os.environ.get("XDG_CONFIG_DIRS") or "/etc/xdg").split(os.pathsep)
    own = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
    # A relative folder would make the result depend on where the command is run.
    folders = [folder for folder in (*reversed(site), own) if os.path.isabs(folder)]
    paths = [os.path.join(folder, "skymap", "settings.toml") for folder in folders]
    return [path for path in paths if os.path.lexists(path)]


def read_settings(path: str) -> dict[str, Any]:
    """The keys and tables of a settings file."""
    import tomllib

    with naming(path), open(path, "rb") as stream:
        data = stream.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise SkymapError("is too large to be a settings file")
        try:
            return tomllib.loads(data.decode("utf-8-sig"))
        except UnicodeDecodeError:
            raise SkymapError("is not UTF-8 text; save it as UTF-8") from None
        except (ValueError, RecursionError) as error:
            raise SkymapError(f'is not TOML ({error}); write name = "value" on each line') from None
