// random_reader FILE READS THREADS: reads aligned 4 KiB pieces, each once, in a fixed random order,
// and prints a checksum of what it read.

#include <fcntl.h>

#include <atomic>
#include <numeric>
#include <random>

#include "codec/base/hash.h"
#include "codec/base/thread_pool.h"
#include "codec/io/file.h"

int main(int argc, char** argv) try {
  using namespace lz4sfs;  // NOLINT(google-build-using-namespace)
  if (argc != 4) Fail(ErrorKind::kUsage, "usage: random_reader FILE READS THREADS");
  constexpr size_t kPiece = 4 * kKiB;
  std::vector<uint32_t> pieces(FileSource(OpenPath(argv[1], O_RDONLY)).size() / kPiece);
  std::iota(pieces.begin(), pieces.end(), 0);
  std::ranges::shuffle(pieces, std::mt19937(1));
  pieces.resize(std::min(pieces.size(), std::stoul(argv[2])));
  std::atomic<size_t> next = 0;
  std::atomic<uint64_t> sum = 0;
  RunOnThreads(std::stoi(argv[3]), [&] {
    const Fd file = OpenPath(argv[1], O_RDONLY);
    posix_fadvise(file.get(), 0, 0, POSIX_FADV_RANDOM);
    Buffer buffer(kPiece);
    for (size_t i = 0; (i = next++) < pieces.size();) {
      sum += Checksum(
          buffer.span().first(ReadFullyAt(file.get(), pieces[i] * kPiece, buffer.span())), i);
    }
  });
  fmt::print("{:x}\n", sum.load());
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
