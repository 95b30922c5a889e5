// file_reader LIST FOLDER THREADS: reads each file of the list whole, in that order, as a data
// loader does, and prints a checksum of what it read.

#include <fcntl.h>

#include <atomic>

#include "codec/base/hash.h"
#include "codec/base/thread_pool.h"
#include "codec/io/file.h"
#include "codec/io/text_file.h"

int main(int argc, char** argv) try {
  using namespace lz4sfs;  // NOLINT(google-build-using-namespace)
  if (argc != 4) Fail(ErrorKind::kUsage, "usage: file_reader LIST FOLDER THREADS");
  const std::vector<std::string> paths = ReadLines(argv[1], kGiB);
  const Fd folder = OpenPath(argv[2], O_PATH | O_DIRECTORY);
  std::atomic<size_t> next = 0;
  std::atomic<uint64_t> sum = 0;
  RunOnThreads(std::stoi(argv[3]), [&] {
    Buffer buffer;
    for (size_t i = 0; (i = next++) < paths.size();) {
      const Fd file = OpenAt(folder.get(), paths[i], O_RDONLY);
      const MutableBytes room = buffer.Scratch(static_cast<size_t>(StatOf(file.get()).st_size) + 1);
      sum += Checksum(room.first(ReadFully(file.get(), room)), i);
    }
  });
  fmt::print("{:x}\n", sum.load());
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
