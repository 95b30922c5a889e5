#pragma once

#include <functional>
#include "codec/io/file.h"

namespace lz4sfs::tools {

// An input that is to be removed, or replaced by its own output. Each call throws if that would
// lose anything.
class GivenUp {
 public:
  // Waits until any further write would show in the file's times.
  GivenUp(std::string path, const struct stat& status);

  // `what` is something of the input that the output lacks.
  [[noreturn]] static void FailLoss(std::string_view what);

  // Runs `remove`, unless the file has changed or somebody may still write it.
  void LetGo(const std::function<void()>& remove) const;

 private:
  std::string path_;
  struct stat status_;
};

}  // namespace lz4sfs::tools
