"""A hammer plug-in: a solenoid with no processor. A serial port's DTR line powers it, and RTS fires it."""

import time

import serial

from livetpa.daq import HammerError


class RelayHammer:
    def __init__(self, port, pulse_ms=20):  # `port` of [hammer], and the keys of [hammer.options]
        self.line = serial.serial_for_url(port, do_not_open=True)
        self.pulse_s = pulse_ms / 1000

    def connect(self):
        self.line.dtr = self.line.rts = False  # before opening, which would raise both
        try:
            self.line.open()
        except serial.SerialException as error:
            raise HammerError(f"{self.line.port} can't be opened. Plug the relay in.") from error
        return f"relay on {self.line.port}"

    def arm(self):
        self.line.dtr = True

    def strike(self):
        self.line.rts = True
        time.sleep(self.pulse_s)
        self.line.rts = False

    def disarm(self):
        self.line.dtr = self.line.rts = False

    def close(self):
        self.line.close()
