#include "bindings/interpreter.hpp"

#ifndef _WIN32
#include <pthread.h>
#endif

#include <atomic>
#include <chrono>
#include <stdexcept>
#include <thread>

namespace unshuffle {
namespace {

// A running call looks for the exit every 50 ms; this only bounds the wait for a stuck one.
constexpr std::chrono::seconds kLongestWait{2};

std::atomic<int> computing{0};
std::atomic<bool> exiting{false};

// `action` throws nothing, so only pthread_exit can unwind it.
template <class Action>
void sleeping_if_ended(Action action) {
  struct Guard {
    bool finished = false;
    ~Guard() {
      while (!finished) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } guard;
  action();
  guard.finished = true;
}

void wait_for_calls() {
  exiting = true;
  const auto deadline = std::chrono::steady_clock::now() + kLongestWait;
  while (computing > 0 && std::chrono::steady_clock::now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace

Unlocked::Unlocked() {
  ++computing;
  state_ = PyEval_SaveThread();
}

Unlocked::~Unlocked() {
  --computing;
  sleeping_if_ended([&] { PyEval_RestoreThread(state_); });
}

void Unlocked::stop_if_exiting() {
  if (exiting) throw std::runtime_error("Python is exiting");
}

void Unlocked::attend(pybind11::handle report, double done) {
  bool failed = false;
  sleeping_if_ended([&] {
    PyEval_RestoreThread(state_);
    failed = PyErr_CheckSignals() != 0;
    if (failed || report.is_none()) return;
    PyObject* answer = PyObject_CallFunction(report.ptr(), "d", done);
    failed = answer == nullptr;
    Py_XDECREF(answer);
  });
  std::exception_ptr error;
  if (failed) error = std::make_exception_ptr(pybind11::error_already_set());
  state_ = PyEval_SaveThread();
  if (error) std::rethrow_exception(error);
}

void watch_for_exit() {
  Py_AtExit(wait_for_calls);
#ifndef _WIN32
  pthread_atfork(nullptr, nullptr, [] { computing = 0; });  // the other threads stay behind
#endif
}

}  // namespace unshuffle
