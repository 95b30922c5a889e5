#include "fs/fuse/recorder.h"

#include <fcntl.h>

#include "codec/base/limits.h"
#include "codec/image/read_record.h"
#include "fs/log/log.h"

namespace lz4sfs {

Recorder::Recorder(const std::string& path, Tree& tree) : tree_(tree) {
  InContext(fmt::format("cannot record in '{}'", path), [&] {
    file_ = OpenPath(path, O_RDWR | O_CREAT | O_APPEND, 0666);
    ByteVector head(StatOf(file_.get()).st_size != 0 ? image::kRecordHeading.size() : 0);
    if (head.empty()) {
      WriteFully(file_.get(), AsBytes(image::kRecordHeading));
    } else if (ReadFullyAt(file_.get(), 0, head) == 0 || AsText(head) != image::kRecordHeading) {
      Fail(ErrorKind::kIo, "it exists, and is not an earlier record");
    }
  });
}

void Recorder::NoteName(NodeId folder, std::string_view name, NodeId node) {
  if (node == 0 || name == "." || name == "..") return;
  const std::scoped_lock lock(mutex_);
  names_[node] = {folder, std::string(name)};
}

std::string Recorder::PathOf(NodeId node) const {
  std::string path;
  // After renames in a source folder, the names may form a circle.
  for (size_t depth = 0; node != kRootNode && names_.contains(node) && depth <= limits::kTreeDepth;
       ++depth) {
    const auto& [folder, name] = names_.at(node);
    path.insert(0, "/" + name);
    node = folder;
  }
  return path;
}

void Recorder::FindHardLinks(NodeId folder, const std::string& path) {
  tree_.List(folder, nullptr, 0, Tree::Detail::kNodes,
             [&](const std::string& name, const Found& found, uint64_t /*next*/) {
               const struct stat& status = found.attributes.status;
               if (found.node != 0 && S_ISDIR(status.st_mode))
                 FindHardLinks(found.node, path + "/" + name);
               if (S_ISREG(status.st_mode) && status.st_nlink > 1 && hard_links_)
                 hard_links_->emplace(found.node, path + "/" + name);
               return true;
             });
}

void Recorder::NoteRead(NodeId file, Range range) {
  const std::scoped_lock lock(mutex_);
  try {
    std::string lines;
    if (tree_.immutable() && tree_.GetAttributes(file).status.st_nlink > 1) {
      if (!hard_links_) {
        hard_links_.emplace();
        FindHardLinks(kRootNode, "");
      }
      for (auto [it, end] = hard_links_->equal_range(file); it != end; ++it)
        lines += image::RecordLine({it->second, range});
    }
    WriteFully(file_.get(),
               AsBytes(lines.empty() ? image::RecordLine({PathOf(file), range}) : lines));
  } catch (const Error& error) {
    if (IsNews(error.what()))
      Log(Severity::kError, fmt::format("the record is not complete: {}", error.what()));
  }
}

}  // namespace lz4sfs
