// fuzzer --target=NAME CORPUS [libFuzzer's flags]: writes the target's seeds to CORPUS, and fuzzes.

#include <fcntl.h>

#include "tests/fuzz/targets.h"
#include "tests/helpers/support.h"

namespace {

const lz4sfs::test::FuzzTarget* chosen = nullptr;

}  // namespace

// NOLINTNEXTLINE(readability-non-const-parameter): libFuzzer's signature.
extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  for (const auto& target : lz4sfs::test::FuzzTargets()) {
    if (*argc > 2 && (*argv)[1] == fmt::format("--target={}", target.name)) chosen = &target;
  }
  if (chosen == nullptr) {
    for (const auto& target : lz4sfs::test::FuzzTargets()) fmt::print("{}\n", target.name);
    std::exit(0);
  }
  int number = 0;
  for (const lz4sfs::ByteVector& seed : chosen->seeds()) {
    const lz4sfs::Fd file(open(fmt::format("{}/seed-{}", (*argv)[2], ++number).c_str(),
                               O_WRONLY | O_CREAT | O_TRUNC, 0644));
    if (file) lz4sfs::WriteFully(file.get(), seed);
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  lz4sfs::test::ErrorOf([&] { chosen->run({data, size}); });
  return 0;
}
