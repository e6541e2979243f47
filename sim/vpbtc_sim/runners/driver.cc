// Follows a plan on a compiled model, clock for clock as driver.py does, and under the same names.
//
// Usage: simulator PLAN TRACE [WAVES]
//
// Files are lists of 32-bit words, which compiled.py writes and reads:
//   PLAN     the eight words of `PlanHead`, the beats, the ready pattern, the holds, and a (beat, delay) for each reset
//   TRACE    ending, clocks, ready_low, the lengths of the next two lists, then accepted, status and offers
//   history  written under that name: the clock and the status ports, for each change of a flag
#include <cstdint>
#include <fstream>
#include <vector>

// cxxrtl_model.h or verilated_model.h. It has `top`, and functions for its ports, its waves and its clock: `settle`
// makes the outputs follow the inputs, and `rising_edge` moves the registers on.
#include "model.h"
// INPUTS(X) is X(port, bits, belongs to the input stream) for each input, STATUS(X) is X(port, bits, is a flag) for each
// status output, and PAYLOAD(X) is X(port, bits, unused) for each payload output. ARESETN and the like name single ports.
#include "ports.h"

using Words = std::vector<uint32_t>;
enum Ending : uint32_t { DONE, HUNG, RUNAWAY, UNKNOWN, HANDSHAKE_IN_RESET, RUNNING = 255 };  // As in trace.py.

// Ports.

// Sets a port from `words`, and moves `words` on to the next port.
template <class Port> void drive(Port &port, size_t bits, const uint32_t *&words, bool invert) {
    for (size_t n = 0; 32 * n < bits; n++, words++) {
        const uint32_t mask = bits < 32 * (n + 1) ? (1u << bits % 32) - 1 : ~0u;
        set_word(port, n, (invert ? ~*words : *words) & mask);
    }
}

template <class Port> void append(Words &words, const Port &port, size_t bits) {
    for (size_t n = 0; 32 * n < bits; n++) words.push_back(get_word(port, n));
}

#define APPEND(port, bits, _) append(words, top.port, bits);
#define APPEND_IF_FLAG(port, bits, is_flag) if (is_flag) append(words, top.port, bits);
static void append_payload(Words &words) { PAYLOAD(APPEND) }
static void append_status(Words &words) { STATUS(APPEND) }
static void append_flags(Words &words) { STATUS(APPEND_IF_FLAG) }

// Files.

static Words read_words(std::istream &file, size_t count) {
    Words words(count);
    file.read(reinterpret_cast<char *>(words.data()), sizeof(uint32_t) * count);
    return words;
}

static void write_words(std::ostream &file, const Words &words) {
    file.write(reinterpret_cast<const char *>(words.data()), sizeof(uint32_t) * words.size());
}

struct PlanHead {
    uint32_t beat_count, beat_words, ready_length, holds_length, packets, max_beats, patience, tail;
};

// See `Plan` in stimulus/plan.py.
struct Plan {
    PlanHead head = {};
    Words beats, ready, holds;
    Words reset_delays;  // By input beat. 0 is no reset.

    bool read(const char *path) {
        std::ifstream file(path, std::ios::binary);
        file.read(reinterpret_cast<char *>(&head), sizeof head);
        beats = read_words(file, size_t(head.beat_count) * head.beat_words);
        ready = read_words(file, head.ready_length);
        holds = read_words(file, head.holds_length);
        if (!file) return false;
        reset_delays.resize(head.beat_count);
        for (Words reset = read_words(file, 2); file; reset = read_words(file, 2)) reset_delays[reset[0]] = reset[1];
        return true;
    }
};

// The source, the sink and the recorder of a run.
struct Driver {
    const Plan &plan;
    Ending ending = RUNNING;
    uint32_t clock = 0;

    // The source.
    bool source_valid = false;
    uint32_t idle_clocks = 0;  // So far, before the next beat.
    uint64_t reset_clock = UINT64_MAX;

    // The sink.
    bool sink_ready = false;
    uint32_t stalled_clocks = 0;  // So far, of the beat on offer.
    uint32_t beats_out = 0, packets_out = 0;

    // What ends the run.
    uint32_t stuck_clocks = 0, tail_clocks = 0;

    // The parts of the trace.
    uint32_t ready_low = 0;
    Words accepted, offers, history, flags, last_flags;

    explicit Driver(const Plan &plan) : plan(plan) {}

    bool has_more_input() const { return accepted.size() < plan.head.beat_count; }

    void apply_inputs() {
        const uint32_t hold = plan.holds[beats_out % plan.holds.size()];
        sink_ready = plan.ready[clock % plan.ready.size()] && stalled_clocks >= hold;
        source_valid = false;
        if (has_more_input()) {
            const uint32_t *beat = &plan.beats[accepted.size() * plan.head.beat_words];
            const uint32_t *words = beat + 1;
            source_valid = idle_clocks >= beat[0];
            // During a gap the payload is wrong in every bit, which exposes a design that ignores valid.
#define DRIVE(port, bits, in_stream) drive(top.port, bits, words, in_stream && !source_valid);
            INPUTS(DRIVE)
        }
        set(top.ARESETN, clock != reset_clock);
        set(top.S_AXIS_TVALID, source_valid);
        set(top.M_AXIS_TREADY, sink_ready);
    }

    void sample() {
        const bool had_more_input = has_more_input();
        const bool in_gap = had_more_input && !source_valid;
        const bool output_valid = is_high(top.M_AXIS_TVALID);
        if (clock == reset_clock && (output_valid || is_high(top.S_AXIS_TREADY))) {
            ending = HANDSHAKE_IN_RESET;
            return;
        }
        record_flags();
        const bool beat_went_in = record_input(in_gap);
        const bool beat_came_out = output_valid && record_output();
        clock++;

        // Only a transfer clears the count, so a valid that flickers without ever meeting ready is a hang too.
        if (beat_went_in || beat_came_out) stuck_clocks = 0;
        else if (!in_gap && !output_valid) stuck_clocks++;
        check_for_end(had_more_input);
    }

    void record_flags() {
        flags.clear();
        append_flags(flags);
        if (clock == 0 || flags != last_flags) {
            last_flags = flags;
            history.push_back(clock);
            append_status(history);
        }
    }

    // Returns whether the design takes a beat on this clock.
    bool record_input(bool in_gap) {
        const bool ready = is_high(top.S_AXIS_TREADY);
        if (!ready) ready_low++;
        if (in_gap) idle_clocks++;
        if (!(source_valid && ready)) return false;
        if (const uint32_t delay = plan.reset_delays[accepted.size()]) reset_clock = clock + delay;
        accepted.push_back(clock);
        idle_clocks = 0;
        return true;
    }

    // Returns whether the sink takes the beat that is on offer.
    bool record_output() {
        offers.push_back(clock);
        offers.push_back(sink_ready);
        append_payload(offers);
        if (!sink_ready) {
            stalled_clocks++;
            return false;
        }
        stalled_clocks = 0;
        beats_out++;
        if (is_high(top.M_AXIS_TLAST)) packets_out++;
        return true;
    }

    void check_for_end(bool had_more_input) {
        if (beats_out > plan.head.max_beats) {
            ending = RUNAWAY;
        } else if (!had_more_input && packets_out >= plan.head.packets) {
            if (++tail_clocks >= plan.head.tail) ending = DONE;
        } else if (stuck_clocks >= plan.head.patience) {
            ending = HUNG;
        }
    }

    bool write_trace(const char *path) const {
        Words status;
        append_status(status);
        std::ofstream trace(path, std::ios::binary), history_file("history", std::ios::binary);
        write_words(trace, {ending, clock, ready_low, uint32_t(accepted.size()), uint32_t(status.size())});
        write_words(trace, accepted);
        write_words(trace, status);
        write_words(trace, offers);
        write_words(history_file, history);
        trace.close();
        history_file.close();
        return trace && history_file;
    }
};

int main(int, char **argv) {
    Plan plan;
    if (!plan.read(argv[1])) return 1;
    open_waves(argv[3]);

    // Every input starts as 0, so this is one clock of reset.
    settle();
    rising_edge();

    Driver driver(plan);
    while (true) {
        driver.apply_inputs();
        settle();
        driver.sample();
        if (driver.ending != RUNNING) break;
        rising_edge();
    }
    return driver.write_trace(argv[2]) ? 0 : 1;
}
