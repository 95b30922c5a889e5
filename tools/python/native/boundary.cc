#include "tools/python/native/boundary.h"

#include <cxxabi.h>
#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <optional>
#include <thread>

#include "codec/base/cancel.h"
#include "codec/base/defer.h"
#include "codec/base/error.h"
#include "codec/base/text.h"
#include "codec/io/source.h"

namespace lz4sfs::python {
namespace {

namespace py = pybind11;
using Clock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds kTimeBetweenSignalChecks{100};

// Less than it takes to wake a thread.
constexpr std::chrono::microseconds kLongestSpin{25};

// A thread has come back from one of our calls, and has not yet made the next.
std::atomic<bool> caller_in_python = false;
std::atomic<unsigned> fork_count = 0;
std::atomic<bool> ending = false;
std::atomic<unsigned> guests = 0;  // Our own threads that are in Python, or on their way there.

// Before 3.14, Python ends a daemon thread that wants the GIL after the interpreter's end by
// unwinding it, which would run destructors without the GIL. This lets it wait for the process to
// end.
void TakeGil(PyThreadState* state) {
  try {
    PyEval_RestoreThread(state);
  } catch (const abi::__forced_unwind&) {
    while (true) pause();
  }
}

// A thread that finds the GIL taken goes to sleep, for longer than a small read takes. But threads
// that read file after file need the GIL only for microseconds, so it pays to wait for one's turn
// awake.
void AwaitTurn() {
  if (!caller_in_python.exchange(true)) return;
  for (const Clock::time_point end = Clock::now() + kLongestSpin; Clock::now() < end;) {
    if (!caller_in_python && !caller_in_python.exchange(true)) return;
  }
}

int ErrnoOf(const Error& error) {
  if (error.system_error() == ENOKEY) return EACCES;  // A password is missing or wrong.
  if (IsTruncation(error)) return EIO;
  if (error.system_error() != 0) return error.system_error();
  switch (error.kind()) {
    case ErrorKind::kUnsupported:
      return ENOTSUP;
    case ErrorKind::kLimit:
      return EFBIG;
    case ErrorKind::kUsage:
      return EINVAL;
    case ErrorKind::kStale:
      return ESTALE;
    default:
      return EIO;
  }
}

[[noreturn]] void Raise(const Error& error, const std::string& name) {
  if (error.kind() == ErrorKind::kCancelled) {
    PyErr_SetNone(PyExc_KeyboardInterrupt);
  } else {
    const py::object raised =
        py::module_::import("lz4sfs._errors")
            .attr("error_for")(ErrnoOf(error), Printable(error.what()), py::bytes(name));
    PyErr_SetObject(py::type::of(raised).ptr(), raised.ptr());
  }
  throw py::error_already_set();
}

Error ErrorOf(const py::error_already_set& raised) {
  if (raised.matches(PyExc_KeyboardInterrupt)) return {ErrorKind::kCancelled, "interrupted"};
  const py::object code = py::getattr(raised.value(), "errno", py::none());
  return {ErrorKind::kIo, py::repr(raised.value()),
          py::isinstance<py::int_>(code) ? code.cast<int>() : 0};
}

}  // namespace

void Warnings::Add(const std::string& message) {
  const std::scoped_lock lock(mutex_);
  messages_.push_back(Printable(message));
}

void Warnings::Raise() {
  std::unique_lock lock(mutex_);
  const std::vector<std::string> messages = std::exchange(messages_, {});
  lock.unlock();
  for (const std::string& message : messages) {
    if (PyErr_WarnEx(PyExc_UserWarning, message.c_str(), 2) != 0) throw py::error_already_set();
  }
}

void RunReleased(const std::string& name, Warnings& warnings, const std::function<void()>& work) {
  std::optional<Error> failure;
  struct {
    PyThreadState* thread = PyEval_SaveThread();
    Clock::time_point checked = Clock::now();
    bool interrupted = false;  // The exception of the signal's handler is set.
  } call;
  caller_in_python = false;
  try {
    const CancelScope scope([&call] {
      if (call.interrupted || Clock::now() - call.checked < kTimeBetweenSignalChecks)
        return call.interrupted;
      TakeGil(call.thread);
      call.interrupted = PyErr_CheckSignals() != 0;
      PyEval_SaveThread();
      call.checked = Clock::now();
      return call.interrupted;
    });
    work();
  } catch (const std::exception&) {
    failure = CurrentError();
  }
  AwaitTurn();
  TakeGil(call.thread);
  if (call.interrupted) throw py::error_already_set();
  warnings.Raise();
  if (failure) Raise(*failure, name);
}

void RunInPython(const std::function<void()>& work) {
  const unsigned guest = PyGILState_GetThisThreadState() == nullptr ? 1 : 0;
  guests += guest;
  const Defer left([&] { guests -= guest; });
  if (guest != 0 && ending) Fail(ErrorKind::kIo, "the interpreter is ending");
  try {
    const py::gil_scoped_acquire gil;
    try {
      work();
    } catch (const py::error_already_set& raised) {
      throw ErrorOf(raised);
    }
  } catch (const abi::__forced_unwind&) {
    while (true) pause();
  }
}

unsigned ForkCount() { return fork_count; }

void DestroyReleased(const std::function<void()>& destroy) noexcept {
  PyThreadState* thread = PyEval_SaveThread();
  destroy();
  TakeGil(thread);
}

void SetUpBoundary() {
  pthread_atfork(nullptr, nullptr, [] {
    ++fork_count;
    guests = 0;
  });
  py::module_::import("atexit").attr("register")(py::cpp_function([] {
    ending = true;
    DestroyReleased([] {
      while (guests != 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    });
  }));
}

}  // namespace lz4sfs::python
