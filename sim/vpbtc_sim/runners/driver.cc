// Follows a plan on a CXXRTL model, clock for clock as driver.py does. Files are 32-bit words, as cxxrtl.py lays out.
// Usage: simulator PLAN TRACE [WAVES]. It also writes the file `history`.
#include <cstdint>
#include <fstream>
#include <vector>

#include "model.cc"
#include "ports.h"  // INPUTS, PAYLOAD and STATUS, which apply a macro to each such port
#ifdef WAVES
#include <cxxrtl/cxxrtl_vcd.h>
#endif

using Words = std::vector<uint32_t>;
enum Ending : uint32_t { DONE, HUNG, RUNAWAY, RUNNING = 255 };

// Yosys makes a port a value or a wire, depending on what drives it.
template <size_t N> cxxrtl::value<N> &written(cxxrtl::value<N> &port) { return port; }
template <size_t N> cxxrtl::value<N> &written(cxxrtl::wire<N> &port) { return port.next; }
template <size_t N> const cxxrtl::value<N> &seen(const cxxrtl::value<N> &port) { return port; }
template <size_t N> const cxxrtl::value<N> &seen(const cxxrtl::wire<N> &port) { return port.curr; }

template <size_t N> void drive(cxxrtl::value<N> &port, const uint32_t *&words, bool invert) {
    for (size_t n = 0; n < port.chunks; n++, words++) port.data[n] = invert ? ~*words : *words;
    port.data[port.chunks - 1] &= port.msb_mask;
}

template <size_t N> void record(const cxxrtl::value<N> &port, Words &words) {
    for (size_t n = 0; n < port.chunks; n++) words.push_back(port.data[n]);
}

static Words read_words(std::istream &file, size_t count) {
    Words words(count);
    file.read(reinterpret_cast<char *>(words.data()), 4 * count);
    return words;
}

static void write_words(std::ostream &file, const Words &words) {
    file.write(reinterpret_cast<const char *>(words.data()), 4 * words.size());
}

static cxxrtl_design::p_top top;

int main(int, char **argv) {
    std::ifstream plan(argv[1], std::ios::binary);
    const Words head = read_words(plan, 8);
    const size_t count = head[0], stride = head[1];
    const uint32_t want_packets = head[4], max_beats = head[5], patience = head[6], tail = head[7];
    const Words beats = read_words(plan, count * stride);
    const Words pattern = read_words(plan, head[2]), holds = read_words(plan, head[3]);
    if (!plan) return 1;
    Words reset_delays(count);
    for (Words reset; reset = read_words(plan, 2), plan;) reset_delays[reset[0]] = reset[1];

#ifdef WAVES
    cxxrtl::debug_items items;
    top.debug_info(&items, nullptr, "top ");
    cxxrtl::vcd_writer vcd;
    vcd.timescale(1, "ns");
    vcd.add_without_memories(items);
    std::ofstream waves(argv[3]);
    uint64_t time = 0;
#endif
#ifdef ONE_PASS
    // One evaluation gives both the outputs before the edge and the registers after it.
    auto settle = [] {
        top.prev_p_aclk.set(false);
        top.p_aclk.set(true);
        top.eval();
    };
    auto edge = [] { top.commit(); };
#else
    auto set_clock = [&](bool level) {
        written(top.p_aclk).set(level);
        top.step();
#ifdef WAVES
        top.step();  // An edge alone leaves the logic behind the flip-flops one step old.
        vcd.sample(5 * time++);
        waves << vcd.buffer;
        vcd.buffer.clear();
#endif
    };
    auto settle = [&] { set_clock(false); };
    auto edge = [&] { set_clock(true); };
#endif

    settle();
    edge();

    Words accepted, offers, status, flags, last_flags, history;
    uint64_t next_reset = UINT64_MAX;
    uint32_t clock = 0, ready_low = 0, taken = 0, packets = 0, idled = 0, held = 0, stuck = 0, watched = 0;
    Ending ending = RUNNING;
    while (ending == RUNNING) {
        const bool pending = accepted.size() < count;
        const bool ready = pattern[clock % pattern.size()] && held >= holds[taken % holds.size()];
        bool valid = false;
        if (pending) {
            const uint32_t *words = &beats[accepted.size() * stride];
            valid = idled >= *words++;
#define DRIVE(port, in_stream) drive(written(top.port), words, in_stream && !valid);
            INPUTS(DRIVE)
        }
        written(top.p_aresetn).set(clock != next_reset);
        written(top.p_s__axis__tvalid).set(valid);
        written(top.p_m__axis__tready).set(ready);
        settle();

        flags.clear();
#define WATCH(port, is_flag) if (is_flag) record(seen(top.port), flags);
        STATUS(WATCH)
        if (!clock || flags != last_flags) {
            last_flags = flags;
            history.push_back(clock);
#define LOG(port, _) record(seen(top.port), history);
            STATUS(LOG)
        }

        const bool in_ready = bool(seen(top.p_s__axis__tready)), out_valid = bool(seen(top.p_m__axis__tvalid));
        const bool in_gap = pending && !valid;
        ready_low += !in_ready;
        idled += in_gap;
        if (valid && in_ready) {
            if (const uint32_t delay = reset_delays[accepted.size()]) next_reset = clock + delay;
            accepted.push_back(clock);
            idled = 0;
        }
        if (out_valid) {
            offers.push_back(clock);
            offers.push_back(ready);
#define OFFER(port, _) record(seen(top.port), offers);
            PAYLOAD(OFFER)
            held = ready ? 0 : held + 1;
            taken += ready;
            packets += ready && bool(seen(top.p_m__axis__tlast));
        }
        clock++;

        if ((valid && in_ready) || (out_valid && ready)) stuck = 0;
        else if (!in_gap && !out_valid) stuck++;
        if (taken > max_beats) ending = RUNAWAY;
        else if (!pending && packets >= want_packets) ending = ++watched >= tail ? DONE : RUNNING;
        else if (stuck >= patience) ending = HUNG;

        if (ending == RUNNING) edge();
    }
#define REPORT(port, _) record(seen(top.port), status);
    STATUS(REPORT)

    std::ofstream trace(argv[2], std::ios::binary);
    write_words(trace, {ending, clock, ready_low, uint32_t(accepted.size()), uint32_t(status.size())});
    write_words(trace, accepted);
    write_words(trace, status);
    write_words(trace, offers);
    trace.close();
    std::ofstream log("history", std::ios::binary);
    write_words(log, history);
    log.close();
    return !trace || !log;
}
