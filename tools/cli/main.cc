#include <malloc.h>
#include <sys/resource.h>

#include <csignal>

#include "tools/cli/cli.h"

int main(int argc, char** argv) {
  // Windows and blocks come and go all the time: reusing their memory saves a page fault for each
  // 4 KiB. Few arenas, because each keeps its own free memory.
  mallopt(M_MMAP_THRESHOLD, 16 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
  mallopt(M_ARENA_MAX, 2);
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  std::signal(SIGXFSZ, SIG_IGN);  // The write then fails, with a message.
  return lz4sfs::tools::RunProgram({argv, argv + argc});
}
