"""Files: basis matrices, sample streams, file transfer and results."""

__all__: list[str] = []
