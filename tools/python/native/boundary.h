#pragma once

// Where a call leaves the interpreter and comes back: the GIL, signals, warnings, errors and forks.

#include <pybind11/pybind11.h>

#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

namespace lz4sfs::python {

// Collects from any thread what becomes a Python warning once a call returns.
class Warnings {
 public:
  void Add(const std::string& message);
  void Raise();

 private:
  std::mutex mutex_;
  std::vector<std::string> messages_;
};

// Runs `work` without the GIL. Ctrl-C cancels it. An error becomes an OSError about the file
// `name`.
void RunReleased(const std::string& name, Warnings& warnings, const std::function<void()>& work);

// Runs `work` with the GIL, on any thread. A Python exception becomes an Error, and so does a call
// from one of our own threads once the interpreter is ending.
void RunInPython(const std::function<void()>& work);

// Counts the forks that have led to this process.
unsigned ForkCount();

// Calls `destroy` without the GIL, which the caller holds.
void DestroyReleased(const std::function<void()>& destroy) noexcept;

// An object with threads or connections. Its end waits for those without the GIL. In the child of a
// fork it never ends: its threads are gone, its locks may be held, and its connections are the
// parent's.
template <typename T, typename... Arguments>
std::shared_ptr<T> MakeHeavy(Arguments&&... arguments) {
  return {new T(std::forward<Arguments>(arguments)...), [forks = ForkCount()](T* object) {
            if (forks == ForkCount()) DestroyReleased([object] { delete object; });
          }};
}

// To be called once, when the module is loaded.
void SetUpBoundary();

}  // namespace lz4sfs::python
