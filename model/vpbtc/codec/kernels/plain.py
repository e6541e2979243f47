"""Scalar kernels for all modes."""
import numba
import numpy as np
from functools import lru_cache
from vpbtc.tables.patterns import PATTERNS

@lru_cache
def words(mode, tables):
    return np.array([w ^ f for w in tables.words for f in (0, 65535)] if mode == 2 else PATTERNS, np.int64)

@numba.njit
def ones(w):
    n = 0
    while w:
        w &= w - 1
        n += 1
    return n

@numba.njit
def levels(b, w):
    n = ones(w)
    h = 0
    for i in range(16):
        h += b[i] * (w >> i & 1)
    high = (h + n // 2) // n
    return (high if n == 16 else (b.sum() - h + (16 - n) // 2) // (16 - n)), high

@numba.njit(nogil=True, cache=True)
def encode(planes, rows, mode, bits, beta, book, out, at):
    b = np.zeros(16, np.int64)
    acc = fill = 0
    for r in range(len(rows)):
        p = planes[rows[r, 0]]
        for x in range(0, p.shape[1], 4):
            for i in range(16):
                b[i] = p[min(4 * rows[r, 1] + i // 4, p.shape[0] - 1), min(x + i % 4, p.shape[1] - 1)]
            t = b.sum()
            w = 0
            for i in range(16):
                w |= (16 * b[i] >= t) << i
            lo, hi = levels(b, w)
            if mode == 0:
                v, n = lo | hi << 8 | w << 16, 32
            elif 4096 * (hi - lo) <= beta * lo:
                v, n = (t + 8) >> 4 << 1, 9
            else:
                first, count = 0, 256
                if mode == 1:
                    gx, gy = ones(w & 0xCCCC) - ones(w & 0x3333), ones(w >> 8) - ones(w & 255)
                    dx, dy = np.sign(gx) * (5 * abs(gx) > 2 * abs(gy)), np.sign(gy) * (5 * abs(gy) > 2 * abs(gx))
                    first, count = 4 * (5, 6, 7, 4, 0, 0, 3, 2, 1)[3 * dy + dx + 4], 4
                best = 1 << 20
                for i in range(first, first + count):
                    best = min(best, ones(w ^ book[i]) << 8 | i)
                lo, hi = levels(b, book[best & 255])
                s = 8 - bits
                lo, hi = (lo - (lo >> bits) + (1 << s >> 1)) >> s, (hi - (hi >> bits) + (1 << s >> 1)) >> s
                v, n = 1 | lo << 1 | hi << 1 + bits | (best & 255) << 1 + 2 * bits, 2 * bits + 3 + 3 * mode
            acc |= v << fill
            fill += n
            while fill >= 8:
                out[at] = acc & 255
                at += 1
                acc >>= 8
                fill -= 8
    out[at] = acc
    return at + (fill > 0)

@numba.njit(nogil=True, cache=True)
def decode(data, at, planes, rows, mode, bits, book):
    at *= 8
    flat = total = 0
    for r in range(len(rows)):
        p = planes[rows[r, 0]]
        for x in range(0, p.shape[1], 4):
            v = 0
            total += 1
            for i in range(5):
                if (at >> 3) + i < len(data):
                    v |= np.int64(data[(at >> 3) + i]) << 8 * i
            v >>= at & 7
            if mode == 0:
                lo, hi, w = v & 255, v >> 8 & 255, v >> 16
                at += 32
            elif v & 1:
                lo, hi = v >> 1 & (1 << bits) - 1, v >> 1 + bits & (1 << bits) - 1
                lo, hi = lo << 8 - bits | lo >> 2 * bits - 8, hi << 8 - bits | hi >> 2 * bits - 8
                w = book[v >> 1 + 2 * bits & len(book) - 1]
                at += 2 * bits + 3 + 3 * mode
            else:
                lo, hi, w = v >> 1 & 255, 0, 0
                at += 9
                flat += 1
            for i in range(16):
                if 4 * rows[r, 1] + i // 4 < p.shape[0] and x + i % 4 < p.shape[1]:
                    p[4 * rows[r, 1] + i // 4, x + i % 4] = hi if w >> i & 1 else lo
    return at, ((total, 0) if mode == 0 else (flat, total - flat))
