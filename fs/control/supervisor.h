#pragma once

#include <cstdint>
#include <functional>

namespace lz4sfs {

// Runs `serve` in a child process, and whenever that dies or throws, in another. It gets the count
// of those before it. Returns once `serve` has, which it must do when `stop_fd` is readable. Throws
// if one child after another dies young. This process must have no other thread.
void Supervise(int stop_fd, const std::function<void(uint16_t takeovers)>& serve);

}  // namespace lz4sfs
