"""A disk that remembers every write and sync, and can show what a power cut might have left of them.

It listens below the store, at Python's file calls. A write is durable once its file is synced, and a name
once its folder is. Whatever is not durable may be kept, dropped, torn, or kept in part and out of order.
"""

import io
import os
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from tests.support.stores import snapshot

FAULTS = ("kept", "dropped", "torn", "reordered")


@dataclass(frozen=True)
class Step:
    """`nodes` are the files or folders whose sync makes it durable."""

    kind: str  # write, truncate, name, sync or confirm
    nodes: tuple = ()
    offset: int = 0
    data: bytes = b""
    gone: tuple = ()  # (folder, name)
    new: tuple = ()  # (folder, name, node)


class Tape:
    """Nodes are numbered from the root, 0. What is in `root` at the start is durable."""

    def __init__(self, root):
        self.root, self.steps, self.folders = Path(root), [], {0}
        self._numbers, self._count = {self.root.stat().st_ino: 0}, 0
        for path in sorted(self.root.rglob("*")):
            self._created(path)
            if path.is_file():
                self.steps.append(Step("write", (self._node(path),), 0, path.read_bytes()))
        self.steps += [Step("sync", (node,)) for node in range(self._count + 1)]
        self.start = len(self.steps)

    def confirm(self, id):
        self.steps.append(Step("confirm", offset=id))

    def confirmed(self, stop):
        return max((step.offset for step in self.steps[:stop] if step.kind == "confirm"), default=0)

    @contextmanager
    def recording(self):
        calls = [(io, "open"), *((os, name) for name in ("fsync", "mkdir", "truncate", "unlink", "rename"))]
        with ExitStack() as stack:
            stack.enter_context(mock.patch.object(os, "replace", self._rename(os.replace)))
            for module, name in calls:
                listener = getattr(self, f"_{name}")(getattr(module, name))
                stack.enter_context(mock.patch.object(module, name, listener))
            yield self
        heard = self.files_after(len(self.steps), "kept", None)
        real = {path: data for path, data in snapshot(self.root).items() if path.name != "writer.lock"}
        assert {p: d for p, d in heard.items() if p.name != "writer.lock"} == real, "a write went unheard"

    def files_after(self, stop, fault, chance):
        """Each path's bytes, or False for a folder, had the power failed after `stop` steps."""
        steps = self.steps[:stop]
        synced = {step.nodes[0]: at for at, step in enumerate(steps) if step.kind == "sync"}
        changes = [(at, step) for at, step in enumerate(steps) if step.kind not in ("sync", "confirm")]
        loose = [at for at, step in changes if all(synced.get(node, -1) < at for node in step.nodes)]
        tear = chance.choice(loose) if fault == "torn" and loose else stop
        loose, names, contents = set(loose), {}, {}
        for at, step in changes:
            if at not in loose or fault == "kept" or (fault == "torn" and at < tear):
                _apply(step, names, contents)
            elif at == tear and step.kind == "write":
                _write(contents, step, 0, step.data[: chance.randrange(len(step.data) + 1)])
            elif fault == "reordered" and step.kind == "write":
                _scatter(contents, step, chance)
            elif fault == "reordered" and chance.random() < 0.5:
                _apply(step, names, contents)
        return dict(self._walk(0, Path(), names, contents))

    def _walk(self, folder, path, names, contents):
        for name, node in names.get(folder, {}).items():
            if node in self.folders:
                yield path / name, False
                yield from self._walk(node, path / name, names, contents)
            else:
                yield path / name, bytes(contents.get(node, b""))

    def _is_ours(self, path):
        return isinstance(path, str | Path) and Path(path).is_relative_to(self.root)

    def _node(self, path):
        return self._numbers[os.stat(path).st_ino]

    def _place(self, path):
        return self._node(Path(path).parent), Path(path).name

    def _created(self, path):
        self._count += 1
        self._numbers[os.stat(path).st_ino] = self._count
        if os.path.isdir(path):
            self.folders.add(self._count)
        place = self._place(path)
        self.steps.append(Step("name", place[:1], new=(*place, self._count)))

    def _open(self, real):
        tape = self

        class Heard(io.FileIO):
            def write(self, data):
                offset, count = self.tell(), super().write(data)
                tape.steps.append(Step("write", (tape._node(self.fileno()),), offset, bytes(data[:count])))
                return count

        def open(path, mode="r", *others, **options):
            if not self._is_ours(path) or set(mode) <= set("rbt"):
                return real(path, mode, *others, **options)
            existed, file = os.path.exists(path), Heard(path, mode)
            if not existed:
                self._created(path)
            elif "w" in mode:
                self.steps.append(Step("truncate", (self._node(path),)))
            return file

        return open

    def _fsync(self, real):
        return lambda descriptor: self.steps.append(Step("sync", (self._node(descriptor),)))

    def _mkdir(self, real):
        def mkdir(path, *others, **options):
            real(path, *others, **options)
            if self._is_ours(path):
                self._created(path)

        return mkdir

    def _truncate(self, real):
        def truncate(path, size):
            real(path, size)
            self.steps.append(Step("truncate", (self._node(path),), size))

        return truncate

    def _unlink(self, real):
        def unlink(path, **options):
            real(path, **options)
            if self._is_ours(path):
                self.steps.append(Step("name", self._place(path)[:1], gone=self._place(path)))

        return unlink

    def _rename(self, real):
        def rename(source, target):
            real(source, target)
            if self._is_ours(target):
                old, new = self._place(source), self._place(target)
                self.steps.append(Step("name", (old[0], new[0]), gone=old, new=(*new, self._node(target))))

        return rename


def _apply(step, names, contents):
    if step.kind == "write":
        _write(contents, step, 0, step.data)
    elif step.kind == "truncate":
        del contents.setdefault(step.nodes[0], bytearray())[step.offset :]
    if step.gone:
        names.get(step.gone[0], {}).pop(step.gone[1], None)
    if step.new:
        names.setdefault(step.new[0], {})[step.new[1]] = step.new[2]


def _write(contents, step, start, data):
    file, offset = contents.setdefault(step.nodes[0], bytearray()), step.offset + start
    file.extend(bytes(max(offset - len(file), 0)))
    file[offset : offset + len(data)] = data


def _scatter(contents, step, chance):
    """Each sector arrives, doesn't, or holds noise. Some are smaller than any disk's, to tear short lines."""
    size, share = chance.choice((64, 512, 4096)), chance.choice((0.5, 0.9))
    for start in range(0, len(step.data), size):
        sector = step.data[start : start + size]
        if chance.random() < share:
            _write(contents, step, start, sector)
        elif chance.random() < 0.3:
            _write(contents, step, start, chance.randbytes(len(sector)))


def lay_out(files, folder):
    folder.mkdir()
    for path, data in files.items():
        (folder / path).mkdir() if data is False else (folder / path).write_bytes(data)
    return folder
