#pragma once

#include <memory>
#include <string>

#include "cache/memory/stream_reader.h"
#include "cache/open/workspace.h"
#include "cache/seek/span_stream.h"
#include "codec/archive/archive_reader.h"
#include "codec/base/once.h"
#include "codec/formats/formats.h"
#include "codec/image/image.h"
#include "codec/image/tree_builder.h"
#include "codec/json/document.h"
#include "codec/json/map_builder.h"

namespace lz4sfs {

// A file of any format, with all that can be had from it. Opening reads only its ends; each part is
// loaded or built when first asked for. For any number of threads.
class OpenedFile {
 public:
  // `name` is the file's last name, without a folder. `whiteouts` applies to archives.
  OpenedFile(Workspace& workspace, SourcePtr source, std::string name,
             image::Whiteouts whiteouts = image::Whiteouts::kKeep);
  // Opens a path, a URL or "-". A file whose suffix promises a format must be in one.
  OpenedFile(Workspace& workspace, const std::string& location,
             image::Whiteouts whiteouts = image::Whiteouts::kKeep);

  Format format() const { return format_; }
  const std::string& name() const { return name_; }
  const Source& source() const { return *source_; }
  // That of a local regular file; else a file that this user owns and all may read.
  struct stat Status() const;
  // Null unless the file is LZ4s version 2.
  const lz4s::v2::ContainerPtr& container() const { return container_; }

  bool IsImage() const { return container_ != nullptr && container_->Has(image::kTreeSection); }
  // False for images, zip and 7z, whose content is nothing without their tree.
  bool IsStream() const { return !IsImage() && format_ != Format::k7z && format_ != Format::kZip; }
  // True also for a tar in any stream, which takes decoding its first bytes.
  bool IsTree() const;
  // Of a tree that is no image.
  archives::Kind ArchiveKind() const;

  // The content at any offset. Getting it may take a scan of the whole file.
  const ReaderPtr& Reader() const;
  // The same, or null if it would take a scan.
  ReaderPtr ReaderWithoutScan() const;
  // Null for LZ4s and for plain content. After Reader.
  const SpanStream* Spans() const { return dynamic_cast<const SpanStream*>(&Reader()->stream()); }
  // The content from front to back, with every check that the format has, and without a scan.
  std::unique_ptr<Decoder> StartDecoder() const;
  // True if Reader serves any range at full speed, with every check.
  bool IsFineGrained() const { return IsImage() || (IsStream() && framing_ == nullptr); }

  // Only if IsTree.
  const image::Image& Tree() const;
  // With the file's own map, or one from the cache folder. It lives as long as the file.
  json::Document JsonDocument(json::MapOptions options) const;

 private:
  const json::Map& JsonMap(const json::MapOptions& options) const;
  const lz4s::v2::ContainerPtr& Tables() const;
  ReaderPtr MakeReader(StreamPtr stream) const;
  ReaderPtr MakeReader(FramingPtr framing, SpanIndex index) const;
  FramingPtr MemberFraming() const;
  void AnnounceScan() const;

  Workspace& workspace_;
  SourcePtr source_;
  std::string name_;
  image::Whiteouts whiteouts_;
  Format format_;
  lz4s::v2::ContainerPtr container_;
  FramingPtr framing_;
  std::shared_ptr<SavedEntries> entries_;
  mutable std::atomic<bool> announced_ = false;
  mutable Once<bool> is_tar_;
  mutable Once<ReaderPtr> quick_reader_;
  mutable Once<ReaderPtr> reader_;
  mutable Once<lz4s::v2::ContainerPtr> tables_;
  mutable Once<image::ImagePtr> tree_;
  mutable Once<std::shared_ptr<const json::Map>> map_;
};

}  // namespace lz4sfs
