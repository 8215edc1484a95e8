"""Runs links on radios and recordings, which look alike from here, and sends files over them.

`setup`, `radios`, `playback` and `listener` serve any waveform. The rest is our own link.
"""
