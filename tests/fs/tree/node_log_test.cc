#include "fs/tree/node_log.h"

#include <gmock/gmock.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <random>

namespace lz4sfs {
namespace {

constexpr NodeId kHeld = 50;

NodeLog::Entry EntryFor(NodeId node) {
  return {node / 2 + 1, std::string(node % 900, 'n'), node * 7, node % 2 == 0};
}

// Each writer holds the latest kHeld nodes, and is killed wherever it happens to be.
TEST(NodeLog, IsWholeWheneverItsWriterIsKilled) {
  NodeLog log;
  auto* done = static_cast<std::atomic<NodeId>*>(
      mmap(nullptr, sizeof(NodeId), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
  std::mt19937 chance(1);
  for (int writers = 0; writers < 10; ++writers) {
    const NodeId goal = *done + kHeld + (chance() % 6000);
    const pid_t writer = fork();
    if (writer == 0) {
      log.TakeOver();
      for (NodeId node = *done + 1;; *done = node++) {
        log.Set(node, EntryFor(node));
        if (node > kHeld) log.Erase(node - kHeld);
      }
    }
    while (*done < goal) sched_yield();
    kill(writer, SIGKILL);
    waitpid(writer, nullptr, 0);
  }
  log.TakeOver();
  for (NodeId node = *done - kHeld + 2; node <= *done; ++node)
    EXPECT_EQ(log.entries().at(node), EntryFor(node));
  EXPECT_LE(log.entries().size(), kHeld + 1);
  munmap(done, sizeof(NodeId));
}

}  // namespace
}  // namespace lz4sfs
