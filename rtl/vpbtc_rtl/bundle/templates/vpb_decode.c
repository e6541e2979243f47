/* A decoder for .vpb streams: see vpb_decode.h. It follows docs/format.md section by section, and assumes no more
 * than 16 bits of an int. MIT licence. */
#include "vpb_decode.h"

#define MAX_SIDE 16384u
#define HEADER_BYTES 32u

/* ---- Bits and CRCs ---- */

typedef struct {
    const uint8_t *data;
    size_t size, at;
    uint32_t held;  /* bits of the bytes before `at` that are not yet taken */
    unsigned count; /* how many: always under 8 between fields */
    int ended;      /* a field ran past the end, and got zeros */
} bit_reader;

/* A field of 0 to 16 bits. */
static uint16_t take(bit_reader *bits, unsigned width)
{
    uint16_t field;
    for (; bits->count < width; bits->count += 8) {
        if (bits->at < bits->size)
            bits->held |= (uint32_t)bits->data[bits->at++] << bits->count;
        else
            bits->ended = 1;
    }
    field = (uint16_t)(bits->held & (((uint32_t)1 << width) - 1));
    bits->held >>= width;
    bits->count -= width;
    return field;
}

static uint16_t read16(const uint8_t *data) { return (uint16_t)(data[0] | (unsigned)data[1] << 8); }

static uint32_t read32(const uint8_t *data) { return read16(data) | (uint32_t)read16(data + 2) << 16; }

/* Whether an item of at least 4 bytes ends with the CRC of the rest. Half a byte at a time keeps the table small. */
static int crc_holds(const uint8_t *item, size_t size)
{
    static const uint32_t step[16] = {0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4,
                                      0x4DB26158, 0x5005713C, 0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
                                      0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C};
    uint32_t crc = 0xFFFFFFFF;
    size_t i;
    for (i = 0; i < size - 4; i++) {
        crc ^= item[i];
        crc = crc >> 4 ^ step[crc & 15];
        crc = crc >> 4 ^ step[crc & 15];
    }
    return (crc ^ 0xFFFFFFFF) == read32(item + size - 4);
}

/* ---- Headers and records ---- */

static int side_allowed(uint32_t side) { return side >= 1 && side <= MAX_SIDE; }

static vpb_result read_record(vpb_frame *frame, const uint8_t *data, size_t size, size_t *taken)
{
    uint32_t length, total;
    if (size < 16) return VPB_TRUNCATED;
    length = read16(data + 6);
    total = (length + 12 + 15) / 16 * 16;
    if (size < total) return VPB_TRUNCATED;
    *taken = (size_t)total;
    if (!crc_holds(data, *taken)) return VPB_BAD_CRC;
    if (read16(data + 4) != 1) return VPB_OK;
    if (length != 8) return VPB_BAD_FIELD;
    frame->rate_frames = read32(data + 8);
    frame->rate_seconds = read32(data + 12);
    return frame->rate_frames && frame->rate_seconds ? VPB_OK : VPB_BAD_FIELD;
}

static int fields_allowed(const vpb_frame *frame, const uint8_t *header)
{
    const unsigned mode = frame->mode, quality = header[13], beta = read16(header + 16), budget = read16(header + 18);
    const int weber = mode == VPB_VPBTC || mode == VPB_TIEVQ, adaptive = mode == VPB_ADAPTIVE;
    return mode <= VPB_ADAPTIVE && side_allowed(frame->width) && side_allowed(frame->height) && header[10] == 8 &&
           frame->matrix <= 2 && header[11] >> 6 == 0 &&
           (weber ? frame->level_bits >= 5 && frame->level_bits <= 8 : frame->level_bits == 0) &&
           quality <= (adaptive ? 15u : 0u) && side_allowed(frame->slice_lines) &&
           frame->slice_lines % (frame->layout == VPB_420 ? 8 : 4) == 0 && beta <= (weber || adaptive ? 2048u : 0u) &&
           (adaptive || !budget) && (mode >= VPB_TIEVQ || read32(header + 20) == 0);
}

vpb_result vpb_read_header(vpb_frame *frame, const vpb_tables *tables, const uint8_t *data, size_t size, size_t *used)
{
    vpb_frame found = {0};
    *frame = found;
    *used = 0;
    for (;;) {
        size_t taken = 0;
        vpb_result result;
        if (size < 4) return VPB_TRUNCATED;
        if (read32(data) != 0x52505689) break;
        result = read_record(&found, data, size, &taken);
        if (result != VPB_OK) return result;
        data += taken;
        size -= taken;
        *used += taken;
    }
    if (read32(data) != 0x42505689) return VPB_BAD_MAGIC;
    if (size < HEADER_BYTES) return VPB_TRUNCATED;
    if (!crc_holds(data, HEADER_BYTES)) return VPB_BAD_CRC;
    if (data[4] != 1) return VPB_BAD_VERSION;
    found.tables = tables;
    found.mode = data[5];
    found.width = read16(data + 6);
    found.height = read16(data + 8);
    found.layout = data[11] & 3;
    found.matrix = data[11] >> 2 & 7;
    found.limited = data[11] >> 5 & 1;
    found.level_bits = data[12];
    found.slice_lines = read16(data + 14);
    found.counter = read32(data + 24);
    if (!fields_allowed(&found, data)) return VPB_BAD_FIELD;
    if (found.mode >= VPB_TIEVQ && (!tables || tables->identity != read32(data + 20))) return VPB_WRONG_TABLES;
    *frame = found;
    *used += HEADER_BYTES;
    return VPB_OK;
}

vpb_result vpb_bare_frame(vpb_frame *frame, const vpb_tables *tables, int mode, int layout, uint32_t width,
                          uint32_t height)
{
    const vpb_frame empty = {0};
    *frame = empty;
    if ((mode != VPB_AMBTC && mode != VPB_FIXED) || layout < VPB_GREY || layout > VPB_444 || !side_allowed(width) ||
        !side_allowed(height))
        return VPB_BAD_FIELD;
    if (mode == VPB_FIXED && !tables) return VPB_WRONG_TABLES;
    frame->tables = tables;
    frame->mode = (uint8_t)mode;
    frame->layout = (uint8_t)layout;
    frame->width = (uint16_t)width;
    frame->height = (uint16_t)height;
    frame->slice_lines = 8;
    frame->bare = 1;
    return VPB_OK;
}

/* ---- Sizes ---- */

static uint32_t plane_lines(const vpb_frame *frame, int plane, uint32_t luma_lines)
{
    if (!vpb_plane_width(frame, plane)) return 0;
    return plane && frame->layout == VPB_420 ? (luma_lines + 1) / 2 : luma_lines;
}

uint32_t vpb_plane_width(const vpb_frame *frame, int plane)
{
    if (plane < 0 || plane > (frame->layout == VPB_GREY ? 0 : 2)) return 0;
    return plane && frame->layout != VPB_444 ? (frame->width + 1u) / 2 : frame->width;
}

uint32_t vpb_plane_height(const vpb_frame *frame, int plane) { return plane_lines(frame, plane, frame->height); }

uint32_t vpb_slices(const vpb_frame *frame)
{
    return frame->slice_lines ? (frame->height - 1u) / frame->slice_lines + 1 : 0;
}

uint32_t vpb_slice_height(const vpb_frame *frame, uint32_t slice, int plane)
{
    uint32_t rest;
    if (slice >= vpb_slices(frame)) return 0;
    rest = frame->height - slice * frame->slice_lines;
    return plane_lines(frame, plane, rest < frame->slice_lines ? rest : frame->slice_lines);
}

static uint32_t slice_samples(const vpb_frame *frame, uint32_t slice, int plane)
{
    return vpb_plane_width(frame, plane) * vpb_slice_height(frame, slice, plane);
}

static uint32_t frame_samples(const vpb_frame *frame, int plane)
{
    return vpb_plane_width(frame, plane) * vpb_plane_height(frame, plane);
}

uint32_t vpb_slice_bytes(const vpb_frame *frame) { return slice_samples(frame, 0, 0) + 2 * slice_samples(frame, 0, 1); }

uint32_t vpb_frame_bytes(const vpb_frame *frame) { return frame_samples(frame, 0) + 2 * frame_samples(frame, 1); }

/* ---- Blocks of ambtc, vpbtc and tievq ---- */

static void paint_word(uint8_t block[16], unsigned low, unsigned high, unsigned word)
{
    int i;
    for (i = 0; i < 16; i++) block[i] = (uint8_t)(word >> i & 1 ? high : low);
}

static void paint_flat(uint8_t block[16], unsigned value) { paint_word(block, value, value, 0); }

static void ambtc_block(bit_reader *bits, uint8_t block[16])
{
    const unsigned low = take(bits, 8), high = take(bits, 8);
    paint_word(block, low, high, take(bits, 16));
}

static unsigned take_level(bit_reader *bits, unsigned width)
{
    const unsigned code = take(bits, width);
    return code << (8 - width) | code >> (2 * width - 8);
}

static void weber_block(const vpb_frame *frame, bit_reader *bits, uint8_t block[16])
{
    static const uint16_t patterns[32] = {0x8888, 0xCCCC, 0xEEEE, 0x6666, 0xC800, 0xEC80, 0xFEC8, 0xFFEC,
                                          0xF000, 0xFF00, 0xFFF0, 0x0FF0, 0x3100, 0x7310, 0xF731, 0xFF73,
                                          0x1111, 0x3333, 0x7777, 0x9999, 0x0013, 0x0137, 0x137F, 0x37FF,
                                          0x000F, 0x00FF, 0x0FFF, 0xF00F, 0x008C, 0x08CE, 0x8CEF, 0xCEFF};
    unsigned low, high, index;
    if (!take(bits, 1)) {
        paint_flat(block, take(bits, 8));
        return;
    }
    low = take_level(bits, frame->level_bits);
    high = take_level(bits, frame->level_bits);
    if (frame->mode == VPB_VPBTC) {
        paint_word(block, low, high, patterns[take(bits, 5)]);
        return;
    }
    index = take(bits, 8);
    paint_word(block, low, high, frame->tables->words[index >> 1] ^ (index & 1 ? 0xFFFFu : 0u));
}

/* ---- Blocks of fixed and adaptive ---- */

static uint8_t paint(unsigned centre, unsigned gain, int pattern)
{
    /* With the centre inside the shift, no negative number is shifted. */
    const int32_t scaled = (int32_t)centre * 128 + (int32_t)gain * pattern + 63;
    return (uint8_t)(scaled < 0 ? 0 : scaled >> 7 > 255 ? 255 : scaled >> 7);
}

static void paint_shape(const vpb_tables *tables, uint8_t block[16], unsigned centre, unsigned gain, unsigned index)
{
    const int8_t *shape = tables->shapes[index >> 1];
    int i;
    for (i = 0; i < 16; i++) block[i] = paint(centre, gain, index & 1 ? -shape[i] : shape[i]);
}

static void fixed_block(const vpb_tables *tables, bit_reader *bits, uint8_t block[16])
{
    static const uint8_t gains[8] = {0, 16, 31, 52, 79, 110, 155, 221};
    const unsigned code = take(bits, 3), mean = take(bits, 5), index = take(bits, 8);
    if (code)
        paint_shape(tables, block, 8 * mean + 4, gains[code], index);
    else
        paint_flat(block, index);
}

enum { SAME = 0, FLAT = 1, FIRST_SHAPE = 2, TWO_PLANES = 7, THREE_PLANES, FOUR_PLANES, TWO_LEVEL, SKIP, SYMBOLS };

typedef struct {
    unsigned quality, shift, mean, context;
    int skipped;
} adaptive_row;

static void start_row(bit_reader *bits, adaptive_row *row)
{
    static const uint8_t shifts[16] = {3, 3, 3, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1, 0, 0, 0};
    row->quality = take(bits, 4);
    row->shift = shifts[row->quality];
    row->mean = 128u >> row->shift;
    row->context = 1;
}

static unsigned take_symbol(bit_reader *bits, const uint8_t lengths[SYMBOLS])
{
    unsigned code = 0, next = 0, length, symbol;
    for (length = 1; length <= 7; length++, next <<= 1) {
        code = code << 1 | take(bits, 1);
        for (symbol = 0; symbol < SYMBOLS; symbol++)
            if (lengths[symbol] == length && next++ == code) return symbol;
    }
    return SKIP; /* A complete code never gets here. */
}

static void take_mean(bit_reader *bits, adaptive_row *row, unsigned symbol, unsigned rice)
{
    const unsigned low = take(bits, rice);
    unsigned rest = 0, n;
    while (rest < 6 && !take(bits, 1)) rest++;
    if (rest == 6) rest = take(bits, 8 - row->shift - rice);
    n = low + (rest << rice) + (symbol == FLAT);
    row->mean = (n & 1 ? row->mean - (n + 1) / 2 : row->mean + n / 2) & 255u >> row->shift;
}

static void planes_block(const vpb_tables *tables, bit_reader *bits, unsigned symbol, unsigned shift, unsigned centre,
                         uint8_t block[16])
{
    const unsigned planes = symbol == TWO_LEVEL ? 1 : symbol - TWO_PLANES + 2, half = 1u << (planes - 1);
    const unsigned t = symbol == TWO_LEVEL ? shift : shift + 1;
    const unsigned width = symbol == TWO_PLANES ? 4 : symbol == THREE_PLANES && 8 - t > 5 ? 5 : 8 - t;
    const unsigned gain = ((unsigned)take(bits, width) << t) + (1u << t >> 1);
    unsigned plane, i;
    paint_flat(block, 0);
    for (plane = 0; plane < planes; plane++) {
        const unsigned word = take(bits, 16);
        for (i = 0; i < 16; i++) block[i] = (uint8_t)(2u * block[i] + (word >> i & 1));
    }
    for (i = 0; i < 16; i++) {
        const int upper = block[i] >= half;
        const int level = planes == 1 ? 64 : tables->levels[half - 2 + (upper ? block[i] - half : half - 1 - block[i])];
        block[i] = paint(centre, gain, upper ? level : -level);
    }
}

static void adaptive_block(const vpb_tables *tables, bit_reader *bits, adaptive_row *row, uint8_t block[16])
{
    static const uint8_t gains[24] = {5,  6,  7,  8,  9,  11, 13,  16,  19,  22,  27,  32,
                                      38, 45, 53, 63, 75, 89, 106, 126, 150, 179, 213, 253};
    const unsigned symbol = row->skipped ? (unsigned)SKIP : take_symbol(bits, tables->lengths[row->context]);
    unsigned centre;
    row->skipped = symbol == SKIP;
    if (symbol != SAME && symbol != SKIP) take_mean(bits, row, symbol, tables->rice[row->context][symbol]);
    centre = row->mean == 255u >> row->shift ? 255 : row->mean << row->shift;
    if (symbol < FIRST_SHAPE || symbol == SKIP) {
        paint_flat(block, centre);
        row->context = symbol == FLAT;
    } else if (symbol < TWO_PLANES) {
        paint_shape(tables, block, centre, gains[2 * (symbol - FIRST_SHAPE) + 15 - row->quality], take(bits, 8));
        row->context = 2;
    } else {
        planes_block(tables, bits, symbol, row->shift, centre, block);
        row->context = 3;
    }
}

/* ---- Rows, slices and frames ---- */

/* Row `number` of the blocks of a plane that has `lines` lines in this slice. */
static void decode_row(const vpb_frame *frame, bit_reader *bits, uint8_t *plane, uint32_t width, uint32_t lines,
                       uint32_t number)
{
    adaptive_row row = {0};
    uint8_t block[16];
    uint32_t left, x, y;
    if (frame->mode == VPB_ADAPTIVE) start_row(bits, &row);
    for (left = 0; left < width && !bits->ended; left += 4) {
        switch (frame->mode) {
        case VPB_AMBTC: ambtc_block(bits, block); break;
        case VPB_FIXED: fixed_block(frame->tables, bits, block); break;
        case VPB_ADAPTIVE: adaptive_block(frame->tables, bits, &row, block); break;
        default: weber_block(frame, bits, block); break;
        }
        for (y = 0; y < 4 && 4 * number + y < lines; y++)
            for (x = 0; x < 4 && left + x < width; x++) plane[(4 * number + y) * width + left + x] = block[4 * y + x];
    }
}

static vpb_result read_tail(const bit_reader *bits, size_t *used, int *padded)
{
    const size_t zeros = (16 - (bits->at + 5) % 16) % 16;
    unsigned status;
    if (bits->size - bits->at < zeros + 5) return VPB_TRUNCATED;
    if (!crc_holds(bits->data, bits->at + zeros + 5)) return VPB_BAD_CRC;
    status = bits->data[bits->at + zeros];
    if (status > 2) return VPB_BAD_FIELD;
    *used = bits->at + zeros + 5;
    if (status == 1 && padded) *padded = 1;
    return status == 2 ? VPB_ABORTED : VPB_OK;
}

/* `planes` point at the slice's first line in each plane. */
static vpb_result decode_slice(const vpb_frame *frame, uint32_t slice, const uint8_t *data, size_t size, size_t *used,
                               uint8_t *const planes[3], int *padded)
{
    const uint32_t stripes = (vpb_slice_height(frame, slice, 0) + 3) / 4;
    bit_reader bits = {0};
    uint32_t stripe;
    int plane;
    bits.data = data;
    bits.size = size;
    if (!frame->bare) {
        if (size < 4) return VPB_TRUNCATED;
        if (read16(data) != 0xB7C5 || read16(data + 2) != (slice << 4 | (frame->counter & 15))) return VPB_WRONG_SLICE;
        bits.at = 4;
    }
    for (stripe = 0; stripe < stripes; stripe++) {
        for (plane = 0; plane < 3 && vpb_plane_width(frame, plane); plane++) {
            /* A 4:2:0 slice starts on an even stripe, and only the frame's last slice can end on one. */
            const int halved = plane && frame->layout == VPB_420;
            if (halved && stripe % 2 == 0 && stripe + 1 < stripes) break;
            decode_row(frame, &bits, planes[plane], vpb_plane_width(frame, plane),
                       vpb_slice_height(frame, slice, plane), stripe >> halved);
        }
        if (bits.ended) return VPB_TRUNCATED;
    }
    if (!frame->bare) return read_tail(&bits, used, padded);
    *used = bits.at;
    return VPB_OK;
}

vpb_result vpb_decode_slice(const vpb_frame *frame, uint32_t slice, const uint8_t *data, size_t size, size_t *used,
                            uint8_t *samples, size_t room, int *padded)
{
    uint8_t *planes[3];
    *used = 0;
    if (padded) *padded = 0;
    if (slice >= vpb_slices(frame)) return VPB_WRONG_SLICE;
    if (room < slice_samples(frame, slice, 0) + 2 * slice_samples(frame, slice, 1)) return VPB_NO_ROOM;
    planes[0] = samples;
    planes[1] = planes[0] + slice_samples(frame, slice, 0);
    planes[2] = planes[1] + slice_samples(frame, slice, 1);
    return decode_slice(frame, slice, data, size, used, planes, padded);
}

vpb_result vpb_decode_frame(const vpb_frame *frame, const uint8_t *data, size_t size, size_t *used, uint8_t *samples,
                            size_t room, int *padded)
{
    uint8_t *planes[3];
    uint32_t slice;
    int plane;
    *used = 0;
    if (padded) *padded = 0;
    if (!vpb_slices(frame)) return VPB_BAD_FIELD;
    if (room < vpb_frame_bytes(frame)) return VPB_NO_ROOM;
    planes[0] = samples;
    planes[1] = planes[0] + frame_samples(frame, 0);
    planes[2] = planes[1] + frame_samples(frame, 1);
    for (slice = 0; slice < vpb_slices(frame); slice++) {
        size_t taken = 0;
        const vpb_result result = decode_slice(frame, slice, data + *used, size - *used, &taken, planes, padded);
        *used += taken;
        if (result != VPB_OK) return result;
        for (plane = 0; plane < 3; plane++) planes[plane] += slice_samples(frame, slice, plane);
    }
    return VPB_OK;
}

const char *vpb_message(vpb_result result)
{
    switch (result) {
    case VPB_OK: return "no error";
    case VPB_TRUNCATED: return "the stream is cut short";
    case VPB_BAD_MAGIC: return "no frame header starts here";
    case VPB_BAD_CRC: return "a CRC is wrong, so the stream is damaged";
    case VPB_BAD_VERSION: return "the stream is of another version of the format";
    case VPB_BAD_FIELD: return "a field holds a value that the format forbids";
    case VPB_WRONG_TABLES: return "the frame was coded with another codebook";
    case VPB_WRONG_SLICE: return "the expected slice does not start here";
    case VPB_ABORTED: return "the encoder aborted the frame";
    case VPB_NO_ROOM: return "the buffer for the samples is too small";
    }
    return "unknown error";
}
