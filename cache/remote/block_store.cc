#include "cache/remote/block_store.h"

#include <unistd.h>

#include "codec/base/counters.h"
#include "codec/base/hash.h"

namespace lz4sfs {
namespace {

// A file starts with a checksum for each of its blocks, or 0 for one that is missing.
constexpr uint64_t kBlocksInFile = 512;
constexpr size_t kMostOpenFiles = 32;

off_t ChecksumOffset(uint64_t block) {
  return static_cast<off_t>(block % kBlocksInFile * sizeof(uint64_t));
}

off_t DataOffset(uint64_t block) {
  return static_cast<off_t>((kBlocksInFile * sizeof(uint64_t)) +
                            (block % kBlocksInFile * BlockStore::kBlockSize));
}

uint64_t StoredChecksum(const std::shared_ptr<Fd>& file, uint64_t block) {
  uint64_t checksum = 0;
  const bool read =
      file != nullptr && pread(file->get(), &checksum, sizeof checksum, ChecksumOffset(block)) > 0;
  return read ? checksum : 0;
}

}  // namespace

std::shared_ptr<Fd> BlockStore::FileOf(uint64_t block, bool create) {
  if (key_.empty()) return nullptr;
  const uint64_t number = block / kBlocksInFile;
  const std::scoped_lock lock(mutex_);
  // Writing to a file that has been evicted would take room that nobody counts.
  if (create)
    std::erase_if(files_,
                  [](const auto& each) { return StatOf(each.second->get()).st_nlink == 0; });
  if (const auto open = files_.find(number); open != files_.end()) return open->second;
  const std::string name = fmt::format("{}.blocks-{}", key_, number);
  if (!create && !disk_.Open(name)) return nullptr;
  Fd file = disk_.OpenOrCreate(name);
  if (!file) return nullptr;
  if (files_.size() == kMostOpenFiles) files_.erase(files_.begin());
  return files_[number] = std::make_shared<Fd>(std::move(file));
}

uint64_t BlockStore::ChecksumOf(uint64_t block, Bytes bytes) const {
  return Checksum(bytes, Checksum(AsBytes(key_), block)) | 1;
}

bool BlockStore::Has(uint64_t block) { return StoredChecksum(FileOf(block, false), block) != 0; }

bool BlockStore::Load(uint64_t block, MutableBytes out) {
  const std::shared_ptr<Fd> file = FileOf(block, false);
  const uint64_t checksum = StoredChecksum(file, block);
  if (checksum == 0 ||
      pread(file->get(), out.data(), out.size(), DataOffset(block)) != std::ssize(out))
    return false;
  counters.stored_bytes.Add(out.size());
  return checksum == ChecksumOf(block, out);
}

void BlockStore::Drop(uint64_t block) {
  if (const std::shared_ptr<Fd> file = FileOf(block, false))
    disk_.Write(file->get(), static_cast<uint64_t>(ChecksumOffset(block)), BytesOf(uint64_t{0}));
}

bool BlockStore::Save(uint64_t first, Bytes bytes) {
  while (!bytes.empty()) {
    const Bytes run =
        bytes.first(std::min(bytes.size(), (kBlocksInFile - (first % kBlocksInFile)) * kBlockSize));
    std::vector<uint64_t> checksums;
    for (size_t at = 0; at < run.size(); at += kBlockSize) {
      checksums.push_back(ChecksumOf(first + checksums.size(),
                                     run.subspan(at, std::min(kBlockSize, run.size() - at))));
    }
    const std::shared_ptr<Fd> file = FileOf(first, true);
    if (file == nullptr ||
        !disk_.Write(file->get(), static_cast<uint64_t>(DataOffset(first)), run) ||
        !disk_.Write(file->get(), static_cast<uint64_t>(ChecksumOffset(first)),
                     RecordBytes(checksums))) {
      return false;
    }
    first += checksums.size();
    bytes = bytes.subspan(run.size());
  }
  return true;
}

}  // namespace lz4sfs
