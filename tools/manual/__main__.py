"""Write man/ afresh."""

from pathlib import Path

from tools.manual.pages import pages

made = pages(Path("docs"))
Path("man").mkdir(exist_ok=True)
for old in Path("man").glob("skymap*.[15]"):
    old.unlink()
for file_name, roff in made.items():
    Path("man", file_name).write_text(roff, encoding="ascii")
