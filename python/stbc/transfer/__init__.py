"""Sends and receives files, as `stbc tx`, `rx` and `loopback` do."""
