"""The three sounds, told apart by their count as well as their pitch."""

import io
import math
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import time
import wave
from collections.abc import Callable
from pathlib import Path

from livetpa.live.messages import Sound

_RATE_HZ = 22050
_PAUSE_S = 0.05
_BELL_SPACING_S = 0.2
_ECHO_S = 0.15
_PLAYERS = ("afplay", "paplay", "aplay")


def wav_of(sound: Sound) -> bytes:
    samples: list[int] = []
    for pitch_hz, length_s in sound.value:
        count = round(length_s * _RATE_HZ)
        for n in range(count):
            fade = min(1.0, n / 100, (count - n) / 100)
            samples.append(round(24000 * fade * math.sin(math.tau * pitch_hz * n / _RATE_HZ)))
        samples += [0] * round(_PAUSE_S * _RATE_HZ)
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((1, 2, _RATE_HZ, len(samples), "NONE", ""))
        file.writeframes(struct.pack(f"<{len(samples)}h", *samples))
    return data.getvalue()


class Speaker:
    """Plays sounds in turn without waiting, and never while the microphones are being recorded.

    It uses the system's sound output, and rings the terminal's bell where there is none.
    """

    def __init__(self, bell: Callable[[], None], *, clock: Callable[[], float] = time.monotonic) -> None:
        self._bell = bell
        self._clock = clock
        self._folder = tempfile.TemporaryDirectory(prefix="livetpa-", ignore_cleanup_errors=True)
        remote = "SSH_CONNECTION" in os.environ
        self._player = None if remote else next(filter(None, map(shutil.which, _PLAYERS)), None)
        self._process: subprocess.Popen[bytes] | None = None
        self._waiting: list[Sound] = []
        self._playing: Sound | None = None
        self._ends_s = -math.inf
        self._bells_s: list[float] = []

    @property
    def quiet(self) -> bool:
        """Nothing sounds or waits to, so a record may begin."""
        return not self._waiting and self._playing is None and self._clock() >= self._ends_s + _ECHO_S

    def play(self, sound: Sound) -> None:
        self._waiting = [*self._waiting[-1:], sound]  # Older ones would only confuse by now.

    def tick(self, *, recording: bool) -> None:
        """Call often. While `recording`, the present sound is cut short and the others wait."""
        now_s = self._clock()
        if recording:
            self._hush()
            return
        if self._process and self._playing and self._process.poll():
            self._player = self._process = None  # It has no output device.
            self._start(self._playing)
        if self._playing and now_s >= self._ends_s and not self._bells_s:
            still_playing = self._process and self._process.poll() is None
            if not still_playing or now_s > self._ends_s + 2:
                self._hush()
        if self._waiting and not self._playing:
            self._start(self._waiting.pop(0))
        if self._bells_s and self._clock() >= self._bells_s[0]:
            del self._bells_s[0]
            self._bell()

    def close(self) -> None:
        self._hush()
        self._folder.cleanup()

    def _start(self, sound: Sound) -> None:
        now_s = self._clock()
        self._playing = sound
        self._ends_s = now_s + sum(length_s + _PAUSE_S for _, length_s in sound.value) + 0.1
        if not self._start_tune(sound):
            self._bells_s = [now_s + n * _BELL_SPACING_S for n in range(len(sound.value))]
            self._ends_s = self._bells_s[-1] + 2 * _BELL_SPACING_S

    def _start_tune(self, sound: Sound) -> bool:
        path = Path(self._folder.name, f"{sound.name}.wav")
        try:
            if not path.exists():
                path.write_bytes(wav_of(sound))
            if sys.platform == "win32":
                import winsound

                winsound.PlaySound(str(path), winsound.SND_FILENAME | winsound.SND_ASYNC)
            elif self._player:
                null = subprocess.DEVNULL
                self._process = subprocess.Popen([self._player, path], stdin=null, stdout=null, stderr=null)
            else:
                return False
        except (OSError, RuntimeError):
            return False
        return True

    def _hush(self) -> None:
        if self._playing is None:
            return
        if sys.platform == "win32" and not self._bells_s and self._clock() < self._ends_s:
            import winsound

            winsound.PlaySound(None, 0)
        if self._process:
            self._process.kill()
            self._process.wait()
        self._playing = self._process = None
        self._bells_s = []
        self._ends_s = self._clock()
