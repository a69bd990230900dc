"""The models that an emulator blends, and how each is fitted."""
