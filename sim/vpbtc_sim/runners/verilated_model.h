// What driver.cc needs of a model, for one that Verilator wrote.
#include "Vtop.h"

static Vtop &top = *new Vtop;  // Never destroyed, because Verilator's own state may go first.

// Ports. One of up to 64 bits is an integer, and a wider one is an array of words.

static void set(CData &port, bool level) { port = level; }
static bool is_high(CData port) { return port; }

template <class Port> void set_word(Port &port, size_t n, uint32_t word) { port = n ? port | uint64_t(word) << 32 : word; }
template <class Port> uint32_t get_word(const Port &port, size_t n) { return uint64_t(port) >> 32 * n; }
template <size_t N> void set_word(VlWide<N> &port, size_t n, uint32_t word) { port[n] = word; }
template <size_t N> uint32_t get_word(const VlWide<N> &port, size_t n) { return port[n]; }

// The clock.

static void open_waves(const char *) {}
static void set_clock(bool level) {
    top.aclk = level;
    top.eval();
}
static void settle() { set_clock(false); }
static void rising_edge() { set_clock(true); }
