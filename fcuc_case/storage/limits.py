"""The largest stored documents that are read. Each is far above real use."""

MAX_DOCUMENT_BYTES = 512 * 2**20
MAX_DOCUMENT_VALUES = 40_000_000
MAX_NESTING = 32
