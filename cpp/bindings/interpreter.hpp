// Letting go of Python's lock in a thread that may outlive the interpreter.
//
// Once Python is shutting down, it ends a daemon thread that asks for the lock with pthread_exit.
// That unwinds C++ frames whose destructors need the lock, and aborts the process. So such a thread
// is put to sleep for good instead, as Python itself does from 3.14.
#pragma once

#include <pybind11/pybind11.h>

namespace unshuffle {

// Releases the lock while it lives. The process does not exit under a thread that holds one: BLAS
// frees its buffers then.
class Unlocked {
 public:
  Unlocked();
  ~Unlocked();
  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;

  // Throws if the process is about to exit.
  static void stop_if_exiting();

  // Takes the lock back to run signal handlers and, unless it is None, report(done).
  void attend(pybind11::handle report, double done);

 private:
  PyThreadState* state_;
};

// Call once, when the module is imported.
void watch_for_exit();

}  // namespace unshuffle
