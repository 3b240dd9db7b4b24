"""The live loop and the operator's screen."""
