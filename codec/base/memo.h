#pragma once

#include <atomic>
#include <cstdint>
#include <functional>

#include "codec/base/bytes.h"

namespace lz4sfs {

// Keeps bytes that cost something to make: dictionaries, blocks of tables, decoded windows. It is
// how a reader in this layer shares the one memory budget without knowing the cache.
class Memo {
 public:
  struct Key {
    uint64_t owner;
    uint64_t item;

    bool operator==(const Key&) const = default;
  };
  using Fill = std::function<void(MutableBytes)>;

  virtual ~Memo() = default;

  // The `size` bytes under `key`, from `fill` if they are not at hand. `fill` may call Get.
  virtual SharedBuffer Get(Key key, size_t size, const Fill& fill) = 0;

  // A hint that the bytes under `key` have served their purpose.
  virtual void DropIfCold(Key key) = 0;

  // A number that no other owner in this process has.
  static uint64_t NewOwner() {
    static std::atomic<uint64_t> next = 0;
    return ++next;
  }
};

}  // namespace lz4sfs
