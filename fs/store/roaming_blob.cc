#include "fs/store/roaming_blob.h"

#include <mutex>

namespace lz4sfs {
namespace {

bool IsRefusal(const Error& error) {
  return error.system_error() == ENOENT || error.system_error() == EACCES;
}

class RoamingBlob final : public Source {
 public:
  RoamingBlob(registry::RepositoryPtr first, registry::Descriptor blob, OtherRepositories others)
      : blob_(std::move(blob)),
        others_(std::move(others)),
        source_(registry::OpenBlob(std::move(first), blob_)) {}

  uint64_t size() const override { return blob_.size; }
  std::string identity() const override { return Current()->identity(); }
  bool remote() const override { return true; }

 private:
  SourcePtr Current() const {
    const std::scoped_lock lock(mutex_);
    return source_;
  }

  void Fill(uint64_t offset, MutableBytes out) const override {
    try {
      Current()->ReadAt(offset, out);
    } catch (const Error& error) {
      if (!IsRefusal(error) || !ReadElsewhere(offset, out)) throw;
    }
  }

  bool ReadElsewhere(uint64_t offset, MutableBytes out) const {
    for (const registry::RepositoryPtr& other : others_()) {
      SourcePtr source = registry::OpenBlob(other, blob_);
      try {
        source->ReadAt(offset, out);
      } catch (const Error& error) {
        if (IsRefusal(error)) continue;
        throw;
      }
      const std::scoped_lock lock(mutex_);
      source_.swap(source);
      return true;
    }
    return false;
  }

  registry::Descriptor blob_;
  OtherRepositories others_;
  mutable std::mutex mutex_;
  mutable SourcePtr source_;
};

}  // namespace

SourcePtr OpenRoamingBlob(registry::RepositoryPtr first, const registry::Descriptor& blob,
                          OtherRepositories others) {
  return std::make_shared<RoamingBlob>(std::move(first), blob, std::move(others));
}

}  // namespace lz4sfs
