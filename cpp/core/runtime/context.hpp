// Threads, progress and cancellation for one call into the core.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>

#include "core/arrays.hpp"

namespace unshuffle {

class Context {
 public:
  // Called now and then on the thread that made the context, with the share of the current loop
  // that is done. It cancels the call by throwing.
  using Observer = std::function<void(double)>;

  explicit Context(int threads = 1, Observer observer = {});

  // Throws if the call has been cancelled. Any thread may call it.
  void poll();

  // Runs task(0), ..., task(count - 1), joins every thread and rethrows the first error.
  // `nanoseconds` is a rough total: short loops, and loops inside loops, stay on one thread.
  // Callers cut work into tasks without regard to the thread count, so results never depend on it.
  void for_each(Index count, double nanoseconds, const std::function<void(Index)>& task);

  // The same over [0, count) cut into ranges of `size`.
  void for_ranges(Index count, Index size, double nanoseconds,
                  const std::function<void(Index, Index)>& task);

 private:
  void run_threaded(Index count, const std::function<void(Index)>& task);

  const int threads_;
  const Observer observer_;
  const std::thread::id owner_ = std::this_thread::get_id();
  std::chrono::steady_clock::time_point last_poll_;
  std::atomic<bool> cancelled_{false};
  bool threaded_ = false;
  double done_ = 0;
};

}  // namespace unshuffle
