"""The emulator: its scores, its members and their blend, the fit, and its statistics."""
