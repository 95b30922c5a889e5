#pragma once

// What every archive format implements. codec/formats/archive_formats.cc lists them.

#include <functional>
#include <memory>
#include <optional>

#include "codec/image/tree_builder.h"
#include "codec/lz4s/v2/sections.h"
#include "codec/stream/framing.h"
#include "codec/stream/stream.h"

namespace lz4sfs::archives {

// An archive's members, from the first to the last. For one thread at a time.
class MemberReader {
 public:
  virtual ~MemberReader() = default;

  // Nothing at the end.
  virtual std::optional<image::Member> Next() = 0;
  // The next piece of the member's data, holes left out. Empty once all is read and checked.
  virtual Bytes ReadData() = 0;
  // After the end, for a format that as a rule has none: true if this archive had them.
  virtual bool has_checksums() const { return false; }
  // After the end: what the stream around the archive has passed over.
  virtual Leftovers leftovers() const { return {}; }
};

// For InContext.
inline std::string MemberContext(const image::Member& member) {
  return fmt::format("'{}'", member.path.substr(0, 4096));
}

// Runs `work`, and names the member in its errors.
template <typename Work>
void InMember(const image::Member& member, Work work) {
  try {
    work();
  } catch (const std::exception&) {
    throw CurrentErrorIn(MemberContext(member));
  }
}

// Calls `visit` for each member in that way.
void ForEachMember(MemberReader& reader, const std::function<void(const image::Member&)>& visit);

[[noreturn]] inline void FailSize() {
  FailDamaged("damaged: its data does not have the stated size");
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

// What an archive is opened with. `options` must outlive it.
struct Opening {
  InputPtr input;
  const ReadOptions& options;
  std::string stem;  // The file's name without its suffix.
};

// Members that are each compressed by itself, and so reached in one step. The content is their
// data, joined. Any number of threads may use them.
class LoneMembers {
 public:
  // A member above kLargestWindow.
  struct Large {
    StreamPtr in_place;  // If it is not compressed; or else the next two.
    FramingPtr framing;
    SourcePtr stored;
  };

  virtual ~LoneMembers() = default;

  virtual uint64_t size() const = 0;
  // The member that holds a byte of the content.
  virtual Range MemberAt(uint64_t offset) const = 0;
  // These two take the start of a member. The first gives all of it, checked.
  virtual void Decode(uint64_t offset, MutableBytes out) const = 0;
  virtual Large OpenLarge(uint64_t offset) const = 0;
};

// The content that an archive's tables point into. With neither of these, it is the input itself.
struct Data {
  FramingPtr framing;
  std::shared_ptr<const LoneMembers> members;
};

struct ListOptions {
  image::Whiteouts whiteouts = image::Whiteouts::kKeep;
  // If set, damage after the first member is reported here, and ends the list.
  std::function<void(const Error&)> on_damage;
};

// As ForEachMember, but it heeds `options.on_damage`.
void ListMembers(MemberReader& reader, const ListOptions& options,
                 const std::function<void(const image::Member&)>& visit);

// Opening one reads next to nothing. Any number of threads may use one.
class Archive {
 public:
  virtual ~Archive() = default;

  // Throws if a few small reads show that it is cut short.
  virtual void Glance() const {}
  // True if List reads only a directory, which is quicker than finding a saved list.
  virtual bool ListsQuickly() const { return false; }
  // True if it has encrypted members. It is asked after List, or before one that is not quick.
  virtual bool IsEncrypted() const { return false; }

  // Writes the same tables that an image has, and any further sections that OpenData needs.
  virtual void List(const ListOptions& options, lz4s::v2::SectionWriter& out) const = 0;
  virtual Data OpenData(const lz4s::v2::SectionReader& list) const = 0;
  // One pass, with every check that the format has. `whiteouts` only says if it is a layer.
  virtual std::unique_ptr<MemberReader> ReadInOrder(image::Whiteouts whiteouts) const = 0;
};

using ArchivePtr = std::shared_ptr<const Archive>;

}  // namespace lz4sfs::archives
