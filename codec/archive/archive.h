#pragma once

// What every archive format implements. codec/formats/archive_formats.cc lists them.

#include <functional>
#include <memory>
#include <optional>

#include "codec/image/tree_builder.h"
#include "codec/lz4s/v2/container.h"
#include "codec/lz4s/v2/container_writer.h"
#include "codec/stream/framing.h"

namespace lz4sfs::archives {

// An archive's members, from the first to the last. For one thread at a time.
class MemberReader {
 public:
  virtual ~MemberReader() = default;

  // Nothing at the end. Throws kUnsupported for an encrypted member.
  virtual std::optional<image::Member> Next() = 0;
  // The next piece of the member's data, holes left out. Empty once all is read and checked.
  virtual Bytes ReadData() = 0;
  // After the end: what the stream around the archive has passed over.
  virtual Leftovers leftovers() const { return {}; }
};

[[noreturn]] inline void FailEncrypted() {
  Fail(ErrorKind::kUnsupported, "it is encrypted, and lz4sfs does not support encryption");
}

// For InContext.
inline std::string MemberContext(const image::Member& member) {
  return fmt::format("'{}'", member.path.substr(0, 4096));
}

// Calls `visit` for each member, and names the member in its errors.
inline void ForEachMember(MemberReader& reader,
                          const std::function<void(const image::Member&)>& visit) {
  while (const std::optional<image::Member> member = reader.Next()) {
    InContext(MemberContext(*member), [&] { visit(*member); });
  }
}

// The bytes of an archive, which may themselves be decoded from a stream. Any number of threads may
// use one.
class Input {
 public:
  virtual ~Input() = default;

  // At any offset. Getting them may take a scan of the stream.
  virtual SourcePtr Seekable() const = 0;
  // From front to back, with every check that the stream has, and without a scan.
  virtual std::unique_ptr<Decoder> StartDecoder() const = 0;
};

using InputPtr = std::shared_ptr<const Input>;

// Opening one reads nothing. Any number of threads may use one.
class Archive {
 public:
  virtual ~Archive() = default;

  // Writes the same tables that an image has, and any further sections that OpenData needs.
  virtual void List(image::Whiteouts whiteouts, lz4s::v2::ContainerWriter& out) const = 0;
  // Decodes the content that the tables in `list` point into. Null if that is the input itself.
  virtual FramingPtr OpenData(const lz4s::v2::Container& list) const = 0;
  // One pass, with every check that the format has. `whiteouts` only says if it is a layer.
  virtual std::unique_ptr<MemberReader> ReadInOrder(image::Whiteouts whiteouts) const = 0;
};

using ArchivePtr = std::shared_ptr<const Archive>;

}  // namespace lz4sfs::archives
