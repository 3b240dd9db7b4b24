"""Commands run in this process."""

import contextlib
import io
import json
from dataclasses import dataclass

from livetpa.cli import main


@dataclass(frozen=True)
class Ran:
    code: int
    out: str
    err: str

    @property
    def words(self):
        """All that was printed, without the line breaks and the padding."""
        return " ".join((self.out + self.err).split())

    @property
    def json(self):
        return json.loads(self.out)


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        code = main([str(argument) for argument in arguments])
    return Ran(code, out.getvalue(), err.getvalue())
