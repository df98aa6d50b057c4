"""Ready projects for public files, which `refresh` downloads. The first line of each says what it is."""

from pathlib import Path

from epiflow.errors import ProjectError
from epiflow.files import write_text
from epiflow.onboarding.project_file import require_new

_FOLDER = Path(__file__).parent / "examples"


def write_example(name: str, out: Path) -> str:
    """Copy the project of that `name`, and return its description. Nothing is downloaded."""
    texts = {file.stem: file.read_text(encoding="utf-8") for file in sorted(_FOLDER.glob("*.toml"))}
    if name not in texts:
        width = max(map(len, texts))
        choices = "".join(f"\n  {each:{width}}  {_description(text)}" for each, text in texts.items())
        raise ProjectError(f'There is no example "{name}". Choose from:{choices}')
    require_new(out)
    write_text(out, texts[name])
    return _description(texts[name])


def _description(text: str) -> str:
    return text.splitlines()[0].removeprefix("# ")
