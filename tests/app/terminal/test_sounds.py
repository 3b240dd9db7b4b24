import io
import shutil
import sys
import wave

import numpy as np
import pytest

from livetpa.live.messages import Sound
from livetpa.terminal.sounds import Speaker, wav_of


class Room:
    """A speaker with nothing but the terminal's bell, on a clock that the test turns."""

    def __init__(self):
        self.now_s, self.bells = 0.0, 0
        self.speaker = Speaker(self.ring, clock=lambda: self.now_s)

    def ring(self):
        self.bells += 1

    def wait(self, seconds, recording=False):
        for _ in range(round(seconds / 0.02)):
            self.now_s += 0.02
            self.speaker.tick(recording=recording)


@pytest.fixture
def room(monkeypatch):
    if sys.platform == "win32":
        pytest.skip("Windows plays the tunes, not the bell")
    monkeypatch.setattr(shutil, "which", lambda name: None)
    room = Room()
    yield room
    room.speaker.close()


@pytest.mark.parametrize(("sound", "bells"), [(Sound.TAKEN, 1), (Sound.REFUSED, 2), (Sound.MOVE_ON, 3)])
def test_the_bell_tells_the_sounds_apart_by_count(room, sound, bells):
    room.speaker.play(sound)
    assert not room.speaker.quiet
    room.wait(2)
    assert room.bells == bells and room.speaker.quiet


def test_a_sound_waits_for_the_end_of_a_record(room):
    room.speaker.play(Sound.MOVE_ON)
    room.wait(2, recording=True)
    assert room.bells == 0
    room.wait(2)
    assert room.bells == 3


def test_a_record_cuts_a_sound_short(room):
    room.speaker.play(Sound.MOVE_ON)
    room.wait(0.1)
    room.wait(2, recording=True)
    assert room.bells == 1


def test_taken_is_high_and_refused_is_low():
    def pitch_hz(sound):
        with wave.open(io.BytesIO(wav_of(sound))) as file:
            samples = np.frombuffer(file.readframes(file.getnframes()), "<i2")
            return np.argmax(np.abs(np.fft.rfft(samples))) * file.getframerate() / len(samples)

    assert pitch_hz(Sound.TAKEN) > 1000 and pitch_hz(Sound.REFUSED) < 400
