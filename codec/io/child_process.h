#pragma once

#include <optional>
#include <string>
#include <vector>

#include "codec/io/file.h"

namespace lz4sfs {

// The path of a program on the PATH.
std::optional<std::string> FindProgram(std::string_view name);

// A nameless file with these bytes, open at its start.
Fd FileInMemory(Bytes bytes);

// Another program, started without a shell and without a terminal. It is killed if it has not
// ended by the time that this is destroyed. For one thread at a time.
class ChildProcess {
 public:
  struct Command {
    std::vector<std::string> arguments;    // The first is the program's path.
    std::vector<std::string> environment;  // These settings come before our own.
    std::string input;
    std::vector<int> more_files;  // They become its descriptors 3, 4 and so on.
  };
  struct End {
    int status = 0;      // 128 and the number of a signal, if that ended it.
    std::string errors;  // The start of what it wrote to its standard error.
  };

  explicit ChildProcess(Command command);
  ~ChildProcess();
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;

  // Some of its standard output; 0 at the end. The wait can be cancelled.
  size_t Read(MutableBytes out);
  // For after that end.
  End Wait();

 private:
  void Reap() noexcept;

  Fd output_;
  Fd errors_;
  pid_t id_ = 0;
  int status_ = 0;
};

}  // namespace lz4sfs
