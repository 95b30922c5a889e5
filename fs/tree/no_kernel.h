#pragma once

#include "fs/tree/tree.h"

namespace lz4sfs {

// For a tree that is read without a mount.
class NoKernel final : public KernelCache {
  void DropAttributes(NodeId /*node*/) override {}
  void DropPages(NodeId /*file*/, uint64_t /*from*/) override {}
  void StoreLastByte(NodeId /*file*/, uint64_t /*size*/, uint8_t /*byte*/) override {}
};

}  // namespace lz4sfs
