#include "core/parallel.hpp"

#include <omp.h>
#include <pthread.h>

#include <atomic>
#include <chrono>
#include <exception>
#include <thread>
#include <utility>

namespace pyrecon {
namespace {

using Clock = std::chrono::steady_clock;
constexpr auto kPollInterval = std::chrono::milliseconds(50);

std::atomic<int> chosen_threads{0};
thread_local int own_threads = 0;
std::atomic<void (*)()> interrupt_hook{nullptr};

// OpenMP's thread pool does not survive fork(): a child that entered it would wait for ever.
std::atomic<bool> pool_lost{false};
// From the start, since another library may be the one that has made the pool.
[[maybe_unused]] const int kForkGuard = pthread_atfork(nullptr, nullptr, [] { pool_lost = true; });

struct Stopped : std::exception {};

struct Loop {
  std::thread::id owner = std::this_thread::get_id();
  Clock::time_point next_poll = Clock::now() + kPollInterval;
  std::atomic<Index> next_task{0};
  std::atomic<int> busy{0};
  std::atomic<bool> stopped{false};
  std::exception_ptr error;

  void poll() {
    if (stopped) throw Stopped{};
    if (std::this_thread::get_id() != owner || Clock::now() < next_poll) return;
    if (const auto hook = interrupt_hook.load()) hook();
    next_poll = Clock::now() + kPollInterval;
  }

  template <class Work>
  void attempt(const Work& work) noexcept {
    try {
      work();
    } catch (...) {
      if (!stopped.exchange(true)) error = std::current_exception();
    }
  }
};

thread_local Loop* running = nullptr;

void work_on(Loop& loop, Index tasks, int worker, const std::function<void(Index, int)>& body) {
  Loop* const outer = std::exchange(running, &loop);
  ++loop.busy;
  loop.attempt([&] {
    for (Index task = loop.next_task++; task < tasks; task = loop.next_task++) {
      loop.poll();
      body(task, worker);
    }
  });
  --loop.busy;
  // Only the owner hears of an interrupt, so it listens until the others are done too.
  if (worker == 0) {
    loop.attempt([&] {
      while (loop.busy > 0) {
        loop.poll();
        std::this_thread::yield();
      }
    });
  }
  running = outer;
}

thread_local std::optional<std::vector<LoopTimes>> timed;

void time_tasks(Loop& loop, Index tasks, const std::function<void(Index, int)>& body) {
  LoopTimes times{tasks, 0, 0};
  work_on(loop, tasks, 0, [&](Index task, int) {
    const Clock::time_point began = Clock::now();
    body(task, 0);
    const double seconds = std::chrono::duration<double>(Clock::now() - began).count();
    times.seconds += seconds;
    times.longest = std::max(times.longest, seconds);
  });
  if (timed) timed->push_back(times);
}

}  // namespace

std::vector<LoopTimes> time_loops(bool on) {
  std::vector<LoopTimes> found = timed.value_or(std::vector<LoopTimes>{});
  timed.reset();
  if (on) timed.emplace();
  return found;
}

int thread_count() {
  if (pool_lost) return 1;
  const int chosen = own_threads > 0 ? own_threads : chosen_threads.load();
  return chosen > 0 ? chosen : omp_get_max_threads();
}

void set_thread_count(int count) { chosen_threads = count; }

int set_own_thread_count(int count) { return std::exchange(own_threads, count); }

void set_interrupt_hook(void (*hook)()) { interrupt_hook = hook; }

void check_interrupt() {
  if (running != nullptr) running->poll();
}

void run_tasks(Index tasks, int workers, const std::function<void(Index, int)>& body) {
  Loop loop;
  // A run of short loops must hear of an interrupt too, so the clock carries over.
  thread_local Clock::time_point next_poll;
  loop.next_poll = next_poll;
  if (timed && running == nullptr) {
    time_tasks(loop, tasks, body);
  } else if (workers <= 1 || tasks <= 1) {
    work_on(loop, tasks, 0, body);
  } else {
#pragma omp parallel num_threads(workers)
    work_on(loop, tasks, omp_get_thread_num(), body);
  }
  next_poll = loop.next_poll;
  if (loop.error) std::rethrow_exception(loop.error);
}

}  // namespace pyrecon
