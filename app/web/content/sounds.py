"""The measured and predicted sound and each path, as `livetpa listen` writes them, kept for the page to play."""

import shutil
from pathlib import Path

from livetpa.errors import InputError
from livetpa.exchange.exporting.sounds import SoundFile, write_sounds
from livetpa.results.status import failed_verdicts
from livetpa.web.watching.watch import Watch


class Jukebox:
    """It holds one condition's at a time. A page asks for one by its number, and never by a path."""

    def __init__(self, scratch: Path) -> None:
        self._folder = scratch / "sounds"
        self._of: object = None
        self._files: dict[int, SoundFile] = {}
        self._numbered = 0

    def prepare(self, watch: Watch, condition: str) -> dict[str, object]:
        sight = watch.sight()
        if sight.mode != "stored":
            raise InputError("Sounds wait until the test is over, since its microphones would hear them.")
        subject = watch.subject(sight)
        if self._of != (sight.records, condition):
            self._of, self._files = None, {}
            shutil.rmtree(self._folder, ignore_errors=True)
            files = write_sounds(
                subject.results, [subject.plan.condition(condition).name], self._folder
            ).files
            self._files = dict(enumerate(files, self._numbered))
            self._of, self._numbered = (sight.records, condition), self._numbered + len(files)
        low, high = subject.plan.band_hz
        notes = [f"They hold {low:g} to {high:g} Hz, and those of one quantity share one scale."]
        notes += [
            f"Don't rely on the predicted sounds: {name} fails." for name in failed_verdicts(subject.status)
        ]
        return {
            "notes": notes,
            "sounds": [
                {"number": number, "group": f"{file.response}, recording {file.recording}", "what": file.what}
                for number, file in self._files.items()
            ],
        }

    def path(self, number: int) -> Path:
        if (file := self._files.get(number)) is None:
            raise InputError("That sound has been replaced. Ask for the sounds again.")
        return self._folder / file.name
