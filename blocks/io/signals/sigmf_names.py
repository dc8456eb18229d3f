"""The two files of a SigMF recording, from the name of either."""

from pathlib import Path

_SUFFIXES = (".sigmf-data", ".sigmf-meta")


def recording_files(path: Path) -> list[Path]:
    """The data file and the metadata file if `path` is one of them, and otherwise `path` alone."""
    if path.suffix.lower() not in _SUFFIXES:
        return [path]
    spell = str.upper if path.suffix.isupper() else str.lower
    return [
        path if path.suffix.lower() == suffix else path.with_suffix(spell(suffix))
        for suffix in _SUFFIXES
    ]
