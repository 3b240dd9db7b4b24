"""NI-DAQmx as a source, through the local driver or NI's gRPC device server.

`nidaqmx` is slow to import, so the app imports `driver`, `task` and `source` only when hardware is wanted.
"""
