#include "ridgequad/base/parallel.hpp"

#include <atomic>
#include <chrono>
#include <exception>
#include <system_error>
#include <thread>
#include <vector>

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density large`.

// Calibrated: Ctrl-C feels immediate, and the check, which takes a lock, stays rare.
constexpr std::chrono::milliseconds kCheckInterval{50};

struct Abandoned {};

void (*interrupt_check)() = nullptr;
thread_local const std::atomic<bool>* loop_failed = nullptr;  // set in workers only

}  // namespace

void set_interrupt_check(void (*check)()) { interrupt_check = check; }

void poll() {
  using Clock = std::chrono::steady_clock;
  thread_local Clock::time_point due;
  if (loop_failed) {
    if (*loop_failed) throw Abandoned{};
  } else if (interrupt_check && Clock::now() >= due) {
    interrupt_check();
    due = Clock::now() + kCheckInterval;
  }
}

void parallel_for(std::size_t count, unsigned threads,
                  const std::function<void(std::size_t)>& task) {
  std::atomic<std::size_t> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr error;
  const auto work = [&] {
    try {
      while (!failed) {
        const std::size_t i = next.fetch_add(1);
        if (i >= count) break;
        poll();
        task(i);
      }
    } catch (...) {
      if (!failed.exchange(true)) error = std::current_exception();
    }
  };
  std::vector<std::thread> workers;
  const std::size_t wanted = loop_failed ? 0 : std::min<std::size_t>(threads, count);
  workers.reserve(wanted);
  try {
    while (workers.size() + 1 < wanted) {
      workers.emplace_back([&] {
        loop_failed = &failed;
        work();
      });
    }
  } catch (const std::system_error&) {
    // Under a process limit, the threads that did start do the work.
  }
  work();
  for (std::thread& worker : workers) worker.join();
  if (error) std::rethrow_exception(error);
}

}  // namespace ridgequad
