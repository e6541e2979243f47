"""Mode vpbtc."""
from vpbtc.codec.kernels import plain
CLASSES = ("mean", "index")
LEAST_BITS = 9
def encode(planes, rows, header, tables, out, start):
    return plain.encode(planes, rows, 1, header.level_bits, header.beta, plain.words(1, tables), out, start)
def decode(data, start, planes, rows, header, tables):
    return plain.decode(data, start, planes, rows, 1, header.level_bits, plain.words(1, tables))
