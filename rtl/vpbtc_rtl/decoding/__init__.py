"""The blocks of the decoder."""
