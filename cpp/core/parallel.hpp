// Parallel loops that can be interrupted.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "core/memory.hpp"

namespace pyrecon {

int thread_count();
void set_thread_count(int count);  // 0 restores the default
// For loops that the calling thread starts; it comes before the former. Returns what it was.
int set_own_thread_count(int count);

// `hook` runs about 20 times a second on the thread that started a loop, and stops it by throwing.
void set_interrupt_hook(void (*hook)());

// Throws if the running loop has been stopped. Only tasks that may take long need to call it.
void check_interrupt();

struct LoopTimes {
  Index tasks;
  double seconds;  // of all tasks
  double longest;
};

// Until the next call, this thread runs its loops alone and times their tasks, if `on`. They are
// still cut for thread_count(), so the times predict a larger machine's. Returns those so far.
std::vector<LoopTimes> time_loops(bool on);

// Runs body(task, worker) for every task. The first exception ends the loop and is rethrown.
void run_tasks(Index tasks, int workers, const std::function<void(Index, int)>& body);

template <class Body>
void parallel_for(Index tasks, const Body& body) {
  run_tasks(tasks, thread_count(), [&](Index task, int) { body(task); });
}

// Zeros, written on all threads.
inline Buffer cleared(Index size) {
  constexpr Index kShare = 1 << 16;
  Buffer buffer(size);
  parallel_for(ceil_div(size, kShare), [&](Index task) {
    std::fill_n(buffer.data() + task * kShare, piece(task, kShare, size).size(), 0.0F);
  });
  return buffer;
}

// As parallel_for, with body(task, scratch) given scratch that each worker makes once.
template <class Make, class Body>
void parallel_with(Index tasks, const Make& make, const Body& body) {
  const int workers = thread_count();
  std::vector<std::optional<decltype(make())>> scratch(workers);
  run_tasks(tasks, workers, [&](Index task, int worker) {
    auto& own = scratch[worker];
    body(task, own ? *own : own.emplace(make()));
  });
}

}  // namespace pyrecon
