#include "fs/store/journal.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "codec/base/defer.h"
#include "codec/base/limits.h"
#include "codec/io/home.h"
#include "fs/log/log.h"

namespace lz4sfs {
namespace {

Journal::Entry Decode(std::string_view line) {
  const archives::JsonText json(std::string(line), "a line");
  Journal::Entry entry{.path = archives::TextAt(json.root(), "/path")};
  if (const std::string publication = archives::TextAt(json.root(), "/publication");
      !publication.empty()) {
    entry.binding = {
        registry::PublishedLayer::Read(registry::Descriptor::Read(json.root(), "/layer")),
        archives::ToDigest(publication),
        std::min(archives::NumberAt(json.root(), "/inodes"), limits::kTreeEntries + 1)};
  }
  return entry;
}

std::string Encode(const std::string& path, const std::optional<Journal::Binding>& binding) {
  archives::JsonObject line;
  line.Text("path", path);
  if (binding) {
    line.Json("layer", binding->layer.descriptor().Written())
        .Text("publication", FormatDigest(binding->publication))
        .Number("inodes", binding->inode_count);
  }
  return line.Written() + "\n";
}

const Journal::Entry* Find(const std::map<std::string, const Journal::Entry*>& entries,
                           const std::string& path) {
  const auto found = entries.find(path);
  return found != entries.end() ? found->second : nullptr;
}

}  // namespace

Fd Journal::OpenFile(const std::string& folder) {
  return InContext(fmt::format("cannot keep its state in '{}'", folder), [&] {
    return OpenAt(OpenOwnFolder(folder).get(), "layers-1.jsonl", O_RDWR | O_CREAT | O_NOFOLLOW,
                  0600);
  });
}

// Opened anew, since a lock would otherwise be shared with the supervisor, and outlive us.
Journal::Journal(const Fd& file) : file_(OpenPath(DescriptorPath(file.get()), O_RDWR)) {
  CatchUp();
}

void Journal::CatchUp() {
  const auto size = static_cast<uint64_t>(StatOf(file_.get()).st_size);
  if (size < read_size_)
    Fail(ErrorKind::kIo, "its state has been cut short: start the store again");
  ByteVector bytes(size - read_size_);
  bytes.resize(ReadFullyAt(file_.get(), read_size_, bytes));
  std::string_view rest = AsText(bytes);
  for (size_t end = 0; (end = rest.find('\n')) != std::string_view::npos;
       rest.remove_prefix(end + 1)) {
    Entry read;
    try {
      read = Decode(rest.substr(0, end));
    } catch (const Error& error) {
      Log(Severity::kWarning, fmt::format("line {} of the store's state is passed over: {}",
                                          entries_.size() + 1, error.what()));
    }
    read.number = entries_.size();
    read.first_inode = next_inode_;
    const Entry& entry = entries_.emplace_back(std::move(read));
    read_size_ += end + 1;
    next_inode_ += kOwnInodes + (entry.binding ? entry.binding->inode_count : 0);
    (entry.binding ? bindings_ : folders_)[entry.path] = &entry;
  }
}

const Journal::Entry* Journal::At(uint64_t number) const {
  const std::scoped_lock lock(mutex_);
  return number < entries_.size() ? &entries_[number] : nullptr;
}

const Journal::Entry* Journal::FindFolder(const std::string& path) const {
  const std::scoped_lock lock(mutex_);
  return Find(folders_, path);
}

const Journal::Entry* Journal::FindBinding(const std::string& path) const {
  const std::scoped_lock lock(mutex_);
  return Find(bindings_, path);
}

const Journal::Entry& Journal::Add(const std::string& path, const std::optional<Binding>& binding) {
  const auto present = [&]() -> const Entry* {
    const Entry* entry = Find(binding ? bindings_ : folders_, path);
    const bool same =
        entry != nullptr && (!binding || (entry->binding->layer == binding->layer &&
                                          entry->binding->publication == binding->publication));
    return same ? entry : nullptr;
  };
  const std::scoped_lock lock(mutex_);
  if (const Entry* entry = present()) return *entry;
  return *InContext("cannot add to the store's state", [&] {
    if (flock(file_.get(), LOCK_EX) != 0) FailErrno();
    const Defer unlock([this] { flock(file_.get(), LOCK_UN); });
    CatchUp();
    if (const Entry* entry = present()) return entry;
    // A writer that was killed may have left half a line.
    if (ftruncate(file_.get(), static_cast<off_t>(read_size_)) != 0) FailErrno();
    WriteFullyAt(file_.get(), read_size_, AsBytes(Encode(path, binding)));
    if (binding && fdatasync(file_.get()) != 0) FailErrno();
    CatchUp();
    return static_cast<const Entry*>(&entries_.back());
  });
}

}  // namespace lz4sfs
