"""Mode ambtc."""
from vpbtc.codec.kernels import plain
CLASSES = ("bitmap",)
LEAST_BITS = 32
def encode(planes, rows, header, tables, out, start):
    return plain.encode(planes, rows, 0, header.level_bits, header.beta, plain.words(0, tables), out, start)
def decode(data, start, planes, rows, header, tables):
    return plain.decode(data, start, planes, rows, 0, header.level_bits, plain.words(0, tables))
