"""The examples: every spec in configs/, described by its first comment line."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import overload

from msltool.errors import UserError, did_you_mean
from msltool.spec.load import load_spec
from msltool.spec.yaml_text import dump_yaml

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries configs/ and data/ inside the package; a checkout has them beside it.
ROOT = _PACKAGE / "_examples" if (_PACKAGE / "_examples").is_dir() else _PACKAGE.parent


@overload
def example(name: None = None, *, out: str | os.PathLike[str] = ".") -> dict[str, str]: ...
@overload
def example(name: str, *, out: str | os.PathLike[str] = ".") -> Path: ...
def example(name: str | None = None, *, out: str | os.PathLike[str] = ".") -> dict[str, str] | Path:
    """Write `NAME.yaml`, its data and the data's credit into `out`, and return the spec's path.

    Without a name, return each example's name and description.
    """
    specs = example_specs()
    if name is None:
        return {known: _description(path) for known, path in specs.items()}
    name = name.removesuffix(".yaml")
    if name not in specs:
        raise UserError(f'There is no example "{name}". {did_you_mean(name, specs, len(specs))}')
    _write_new(Path(out), _files(specs[name]))
    return Path(out) / f"{name}.yaml"


def example_specs() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ROOT / "configs").glob("*.yaml"))}


def _description(path: Path) -> str:
    comment = re.search(r"^#\s*(.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return comment[1].strip() if comment else ""


def _files(path: Path) -> dict[str, bytes]:
    """The example as files that need nothing outside their folder."""
    spec, text = load_spec(path), path.read_text(encoding="utf-8")
    data = Path(spec.data.file) if spec.data.file else None
    if re.search(r"^extends:", text, re.MULTILINE):
        plain = spec.model_dump(mode="json", exclude_unset=True)
        if data:
            plain["data"]["file"] = data.name
        comments = re.findall(r"^#.*\n", text, re.MULTILINE)
        text = "".join(comments) + dump_yaml(plain)
    files = {path.name: text.replace("../data/", "").encode()}
    if data:
        files[data.name] = data.read_bytes()
        files[f"{data.stem}.credit.txt"] = _credit(data.name).encode()
    return files


def _credit(file: str) -> str:
    """The file's row of the table in data/README.md."""
    lines = (ROOT / "data" / "README.md").read_text(encoding="utf-8").splitlines()
    header, *rows = (line.strip("| ").split(" | ") for line in lines if line.startswith("| "))
    row = next(row for row in rows if row[0] == file)
    return "".join(f"{label}: {value}\n" for label, value in zip(header, row, strict=True))


def _write_new(folder: Path, files: dict[str, bytes]) -> None:
    """Write the files that are absent. One that differs may hold the user's work, and stops all."""
    written: list[Path] = []
    try:
        absent = {folder / name: content for name, content in files.items()}
        for path in [path for path in absent if os.path.lexists(path)]:
            if not path.is_file() or path.read_bytes() != absent.pop(path):
                raise UserError(
                    f"{path} exists and differs from the example's, so nothing was written. "
                    "Move it, or choose another folder with --out."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in absent.items():
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise UserError(
            f"{folder} cannot be written: {error.strerror}. Choose another folder with --out."
        ) from error
