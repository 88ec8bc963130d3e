"""From the path that a user gives to the metadata and data files behind it."""

import posixpath
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from momp.errors import InputError
from momp.fields import Fields
from momp.files import Blob, is_file
from momp.recordings.marks import compact
from momp.recordings.metadata import Metadata, listed, parse_metadata
from momp.text import check_text_size
from momp.training.setup_table import MAX_ELEMENTS

if TYPE_CHECKING:
    from momp.recordings.archives import Archive

SIGMF_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
ARCHIVE_SUFFIXES = (*SIGMF_SUFFIXES, ".tar", ".tar.gz", ".tgz", ".tar.xz", ".zip")
META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"


@dataclass(frozen=True)
class Member:
    """One metadata file, and the name of its data file in the same `Source`."""

    file: Blob
    metadata: Metadata
    data_name: str


class Source:
    """A SigMF recording, collection or archive: one member, or one for each group of chains.

    With `checksum`, each file is checked against any SHA-512 sum that is given for it.
    """

    def __init__(self, path: Path, checksum: bool) -> None:
        self.name = str(path)
        self._checksum = checksum
        is_archive = path.name.lower().endswith(ARCHIVE_SUFFIXES)
        self._archive = _open_archive(path) if is_archive else None
        entry = self._archive_entry(self._archive) if self._archive else path.as_posix()
        is_collection = entry.lower().endswith(COLLECTION)
        self.form = f"SigMF {'collection' if is_collection else 'recording'}"
        self.form += " in an archive" if is_archive else ""
        self.members = self._collection(entry) if is_collection else [self._member(entry)]

    def data(self, member: Member) -> Blob:
        """Return a member's data file."""
        blob = self._blob(member.data_name)
        if self._checksum and member.metadata.sha512:
            blob.check_sha512(member.metadata.sha512, member.metadata.name)
        return blob

    def _blob(self, name: str) -> Blob:
        return self._archive.blob(name) if self._archive else Blob.of_file(Path(name))

    def _text_blob(self, name: str) -> Blob:
        if self._archive:
            check_text_size(self._archive.size(name), f"{self.name}:{name}")
        return self._blob(name)

    def _member(self, name: str) -> Member:
        blob = self._text_blob(name)
        metadata = parse_metadata(blob.read_json(compact), blob.name)
        if metadata.dataset:
            return Member(blob, metadata, posixpath.join(posixpath.dirname(name), metadata.dataset))
        return Member(blob, metadata, name[: -len(META)] + DATA)

    def _archive_entry(self, archive: "Archive") -> str:
        for suffix in (COLLECTION, META):
            found = [name for name in archive.names() if name.endswith(suffix)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{self.name}: holds {len(found)} {suffix} files, such as {found[0]}. "
                    "Unpack it and name the ones you want."
                )
        raise InputError(f"{self.name}: holds no {META} file, so it is not a SigMF archive.")

    def _collection(self, name: str) -> list[Member]:
        blob = self._text_blob(name)
        collection = Fields(blob.read_json(), blob.name)
        if "core:streams" not in collection:  # Some writers leave the outer table out.
            collection = collection.table("collection")
        streams = listed(collection, "core:streams")
        if not 1 <= len(streams) <= MAX_ELEMENTS:
            raise collection.wrong("core:streams", f"a list of 1 to {MAX_ELEMENTS} recordings")
        members = {}
        for index, stream in enumerate(streams):
            if isinstance(stream, list):  # The older form.
                stream = dict(zip(("name", "hash"), stream, strict=False))
            entry = Fields(stream, blob.name, f"collection.core:streams[{index}].")
            meta_name = self._stream_name(posixpath.dirname(name), entry)
            if meta_name in members:
                raise entry.error("name", "repeats an earlier one. List each chain once.")
            if self._checksum and entry.text("hash", ""):
                self._text_blob(meta_name).check_sha512(entry.text("hash"), blob.name)
            members[meta_name] = self._member(meta_name)
        return list(members.values())

    def _stream_name(self, folder: str, entry: Fields) -> str:
        # Some writers store the whole path that the file once had.
        base = posixpath.basename(entry.text("name").replace("\\", "/")).removesuffix(META) + META
        if not base.isprintable():
            raise entry.wrong("name", "a recording's name")
        beside = posixpath.join(folder, base)
        if self._archive and beside not in self._archive.names():
            nested = [name for name in self._archive.names() if posixpath.basename(name) == base]
            if len(nested) == 1:
                return nested[0]
        return beside


def find_sigmf(path: Path) -> Path | None:
    """Return the metadata, collection or archive that a path stands for; None if there is none.

    The path may be any of those, the data file, or the stem that they share.
    """
    if path.name.lower().endswith((META, COLLECTION, *ARCHIVE_SUFFIXES)):
        is_stem = not is_file(path) and is_file(f"{path}{META}")
        return Path(f"{path}{META}") if is_stem else path
    stem = str(path).removesuffix(DATA).removesuffix(".sigmf-").removesuffix(".")
    if is_file(stem + META):
        return Path(stem + META)
    if is_file(path):
        return _describing(path)
    others = (stem + suffix for suffix in (COLLECTION, *SIGMF_SUFFIXES))
    return next(map(Path, filter(is_file, others)), None)


def _open_archive(path: Path) -> "Archive":
    from momp.recordings.archives import Archive  # Its libraries would slow every command's start.

    return Archive(path)


def _describing(data: Path) -> Path | None:
    """Return the metadata beside a file such as lab.dat, if its core:dataset names that file."""
    meta = data.with_suffix(META)
    if not is_file(meta):
        return None
    return meta if Source(meta, False).members[0].metadata.dataset == data.name else None
