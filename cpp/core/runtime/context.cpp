#include "core/runtime/context.hpp"

#include <algorithm>
#include <cfenv>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <utility>

namespace unshuffle {
namespace {

// Prompt enough for Ctrl-C, and rare enough that taking Python's lock costs nothing.
constexpr std::chrono::milliseconds kPollInterval{50};
// Starting and joining a thread takes about a third of this.
constexpr double kNanosecondsPerThread = 150e3;

struct Cancelled {};

}  // namespace

Context::Context(int threads, Observer observer)
    : threads_(std::max(threads, 1)), observer_(std::move(observer)) {
  if (observer_) last_poll_ = std::chrono::steady_clock::now();
}

void Context::poll() {
  if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled{};
  if (!observer_ || std::this_thread::get_id() != owner_) return;
  if (std::chrono::steady_clock::now() - last_poll_ < kPollInterval) return;
  observer_(done_);
  last_poll_ = std::chrono::steady_clock::now();
}

void Context::for_each(Index count, double nanoseconds, const std::function<void(Index)>& task) {
  if (threads_ > 1 && count > 1 && !threaded_ && nanoseconds > kNanosecondsPerThread) {
    return run_threaded(count, task);
  }
  for (Index t = 0; t < count; ++t) {
    if (!threaded_) done_ = static_cast<double>(t) / static_cast<double>(count);
    poll();
    task(t);
  }
}

void Context::for_ranges(Index count, Index size, double nanoseconds,
                         const std::function<void(Index, Index)>& task) {
  for_each(ceil_div(count, size), nanoseconds,
           [&](Index t) { task(t * size, std::min(count, (t + 1) * size)); });
}

void Context::run_threaded(Index count, const std::function<void(Index)>& task) {
  std::atomic<Index> next{0};
  std::mutex mutex;
  std::condition_variable finishing;
  std::size_t finished = 0;
  std::exception_ptr error;

  const auto guarded = [&](const auto& action) {
    try {
      action();
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!error) error = std::current_exception();
      cancelled_ = true;
    }
  };
  const auto drain = [&] {
    for (Index t = next++; t < count; t = next++) {
      if (std::this_thread::get_id() == owner_) {
        done_ = static_cast<double>(t) / static_cast<double>(count);
      }
      poll();
      task(t);
    }
  };

  std::vector<std::thread> workers;
  const Index helpers = std::min<Index>(threads_, count) - 1;
  workers.reserve(helpers);
  threaded_ = true;
  // On Windows a new thread starts with another precision, and exp and log would round otherwise.
  std::fenv_t environment;
  std::fegetenv(&environment);
  try {
    for (Index w = 0; w < helpers; ++w) {
      workers.emplace_back([&] {
        std::fesetenv(&environment);
        guarded(drain);
        const std::lock_guard lock(mutex);
        ++finished;
        finishing.notify_one();
      });
    }
  } catch (const std::system_error&) {
    // The system refused another thread: the ones already running share the work.
  }
  guarded(drain);
  for (bool all_done = false; !all_done; guarded([&] { poll(); })) {
    std::unique_lock lock(mutex);
    all_done = finishing.wait_for(lock, kPollInterval, [&] { return finished == workers.size(); });
  }
  for (auto& worker : workers) worker.join();
  threaded_ = false;
  cancelled_ = false;
  if (error) std::rethrow_exception(error);
}

}  // namespace unshuffle
