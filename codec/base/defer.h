#pragma once

#include <utility>

namespace lz4sfs {

// Runs an action, which must not throw, however its scope is left.
template <typename Action>
class Defer {
 public:
  explicit Defer(Action action) : action_(std::move(action)) {}
  ~Defer() { action_(); }
  Defer(const Defer&) = delete;
  Defer& operator=(const Defer&) = delete;

 private:
  Action action_;
};

}  // namespace lz4sfs
