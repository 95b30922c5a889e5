#include "fs/tree/node_log.h"

#include <unistd.h>

#include "codec/io/child_process.h"

namespace lz4sfs {
namespace {

constexpr size_t kSpareRecords = 4096;

// The name follows. Folder 0 says that the node is gone.
struct Record {
  NodeId node;
  NodeId folder;
  uint64_t identity;
  uint32_t open;
  uint32_t name_size;
};

void Encode(NodeId node, const NodeLog::Entry& entry, ByteVector& out) {
  Append(out, Record{node, entry.folder, entry.identity, entry.open ? 1U : 0U,
                     static_cast<uint32_t>(entry.name.size())});
  AppendBytes(out, AsBytes(entry.name));
}

void Empty(const Fd& file) {
  if (ftruncate(file.get(), 0) != 0) FailErrno();
}

}  // namespace

NodeLog::NodeLog() : files_{FileInMemory({}), FileInMemory({})} {}

void NodeLog::TakeOver() {
  for (const Fd& file : files_) {
    std::array<uint8_t, sizeof generation_> head{};
    ReadFullyAt(file.get(), 0, head);
    generation_ = std::max(generation_, Load<uint64_t>(head.data()));
  }
  const int file = files_.at(generation_ % 2).get();
  ByteVector bytes(static_cast<size_t>(StatOf(file).st_size));
  ReadFullyAt(file, 0, bytes);
  for (size_t at = sizeof generation_; at + sizeof(Record) <= bytes.size();) {
    const auto record = Load<Record>(&bytes[at]);
    at += sizeof record + record.name_size;
    if (at > bytes.size()) break;
    entries_[record.node] = {record.folder,
                             std::string(AsText(Bytes(bytes).first(at).last(record.name_size))),
                             record.identity, record.open != 0};
    if (record.folder == 0) entries_.erase(record.node);
  }
  Compact();
}

void NodeLog::Compact() {
  ByteVector bytes;
  for (const auto& [node, entry] : entries_) Encode(node, entry, bytes);
  const Fd& next = files_.at((generation_ + 1) % 2);
  Empty(next);
  WriteFullyAt(next.get(), sizeof generation_, bytes);
  WriteFullyAt(next.get(), 0, BytesOf(generation_ + 1));
  size_ = sizeof generation_ + bytes.size();
  record_count_ = entries_.size();
  Empty(files_.at(generation_++ % 2));
}

void NodeLog::Append(NodeId node, const Entry& entry) {
  if (record_count_ > (2 * entries_.size()) + kSpareRecords) Compact();
  ByteVector bytes;
  Encode(node, entry, bytes);
  try {
    WriteFullyAt(files_.at(generation_ % 2).get(), size_, bytes);
  } catch (const Error&) {
    record_count_ = SIZE_MAX;  // Nothing may follow half a record.
    throw;
  }
  size_ += bytes.size();
  ++record_count_;
}

void NodeLog::Set(NodeId node, const Entry& entry) {
  if (const auto old = entries_.find(node); old != entries_.end() && old->second == entry) return;
  Append(node, entry);
  entries_[node] = entry;
}

void NodeLog::Erase(NodeId node) noexcept {
  try {
    Append(node, {});
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): a successor has one too many.
  }
  entries_.erase(node);
}

}  // namespace lz4sfs
