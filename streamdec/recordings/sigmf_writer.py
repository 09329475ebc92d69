"""Writing samples, as SigMF if the file's name asks for it."""

import hashlib
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from streamdec.files.containers import SIGMF_META as META
from streamdec.recordings.sigmf import ARCHIVE, DATA
from streamdec.wire import files


@contextmanager
def writing_samples(
    name: str, datatype: str, description: str, *, source: BufferedIOBase | None
) -> Iterator[files.Write]:
    """`datatype` is SigMF's name for what will be written, such as rf32_le."""
    path = Path(name)
    if path.suffix in (META, DATA):
        with _pair(path, datatype, description, source) as write:
            yield write
    elif path.suffix == ARCHIVE:
        if source:
            files.refuse_to_overwrite(source.fileno(), name)
        # A member's size precedes it in an archive, so the pair is written first.
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            (folder := Path(scratch, path.stem)).mkdir()
            with _pair(folder / path.name, datatype, description, source) as write:
                yield write
            with tarfile.open(path, "w", format=tarfile.PAX_FORMAT) as archive:
                archive.add(folder, path.stem)
    else:
        with files.writing(name, source=source) as write:
            yield write


@contextmanager
def _pair(
    path: Path, datatype: str, description: str, source: BufferedIOBase | None
) -> Iterator[files.Write]:
    from sigmf import SigMFFile  # type: ignore[import-untyped, unused-ignore]

    fields = {"datatype": datatype, "description": description, "recorder": "streamdec"}
    metadata = SigMFFile(global_info={f"core:{key}": value for key, value in fields.items()})
    metadata.add_capture(0)
    meta, data = path.with_suffix(META), path.with_suffix(DATA)
    if source:
        files.refuse_to_overwrite(source.fileno(), str(meta))
    with files.writing(str(data), source=source) as write:
        meta.write_text(metadata.dumps() + "\n")  # now, in case the stream is interrupted
        yield write
    with data.open("rb") as file:
        metadata.set_global_field("core:sha512", hashlib.file_digest(file, "sha512").hexdigest())
    meta.write_text(metadata.dumps() + "\n")
