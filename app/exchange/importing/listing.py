"""What a file holds, and how it would be matched to a job's channels."""

from collections.abc import Sequence

from livetpa.exchange.importing.importer import Checked
from livetpa.storage.readers.signals.form import Signal


def signal_rows(
    signals: Sequence[Signal], files: Sequence[Checked], channels: Sequence[str]
) -> list[list[str]]:
    """A row of headings, and a row for each signal. Columns that would be empty are left out."""
    matched = {
        file.matched.recording.signals[place].number: (channel, file.matched.recording)
        for file in files
        for channel, place in zip(channels, file.matched.places, strict=True)
        if place is not None
    }
    rows = [["No.", "Variable or group", "Name", "Unit", "Samples", "Rate", "Channel", "Remark"]]
    for signal in signals:
        channel, recording = matched.get(signal.number, ("-", None))
        length = recording.length if recording else signal.length
        rates = [recording.rate_hz] if recording else [rate.hz for rate in signal.rates]
        rate = " or ".join(dict.fromkeys(f"{hz:.6g} Hz" for hz in rates)) or (
            "from times" if signal.time else ""
        )
        cells = [
            signal.number,
            signal.origin,
            signal.name,
            signal.unit,
            length or "",
            rate,
            channel,
            signal.unfit,
        ]
        rows.append([str(cell) for cell in cells])
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return [list(row) for row in zip(*filled, strict=True)]
