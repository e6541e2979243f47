// What driver.cc needs of a model, for one that Yosys wrote.
//
// Macros:
//   WAVES     write a VCD file
//   ONE_PASS  one evaluation settles the model (cxxrtl.py defines it in model.cc)
#include "model.cc"
#ifdef WAVES
#include <cxxrtl/cxxrtl_vcd.h>
#endif

static cxxrtl_design::p_top top;

// Ports. Yosys makes each a value or a wire, depending on what drives it.

template <size_t N> cxxrtl::value<N> &input(cxxrtl::value<N> &port) { return port; }
template <size_t N> cxxrtl::value<N> &input(cxxrtl::wire<N> &port) { return port.next; }
template <size_t N> const cxxrtl::value<N> &output(const cxxrtl::value<N> &port) { return port; }
template <size_t N> const cxxrtl::value<N> &output(const cxxrtl::wire<N> &port) { return port.curr; }

template <class Port> void set(Port &port, bool level) { input(port).set(level); }
template <class Port> bool is_high(const Port &port) { return bool(output(port)); }
template <class Port> void set_word(Port &port, size_t n, uint32_t word) { input(port).data[n] = word; }
template <class Port> uint32_t get_word(const Port &port, size_t n) { return output(port).data[n]; }

// The clock.

#ifdef WAVES
static cxxrtl::vcd_writer vcd;
static std::ofstream waves;

static void open_waves(const char *path) {
    static cxxrtl::debug_items items;
    top.debug_info(&items, nullptr, "top ");
    vcd.timescale(1, "ns");
    vcd.add_without_memories(items);
    waves.open(path);
}

static void write_waves() {
    const uint64_t half_period_ns = 5;
    static uint64_t half_periods = 0;
    top.step();  // An edge alone leaves the logic behind the flip-flops one step old.
    vcd.sample(half_period_ns * half_periods++);
    waves << vcd.buffer;
    vcd.buffer.clear();
}
#else
static void open_waves(const char *) {}
static void write_waves() {}
#endif

#ifdef ONE_PASS
// One evaluation gives both the outputs before the edge and the registers after it.
static void settle() {
    top.prev_p_aclk.set(false);
    top.p_aclk.set(true);
    top.eval();
}
static void rising_edge() { top.commit(); }
#else
static void set_clock(bool level) {
    input(top.p_aclk).set(level);
    top.step();
    write_waves();
}
static void settle() { set_clock(false); }
static void rising_edge() { set_clock(true); }
#endif
