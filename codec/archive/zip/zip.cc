#include "codec/archive/zip/zip.h"

#include <set>

#include <sys/stat.h>

#include "codec/archive/zip/directory.h"
#include "codec/archive/zip/member.h"
#include "codec/archive/zip/remains.h"
#include "codec/base/limits.h"
#include "codec/base/search.h"
#include "codec/lz4s/v2/container.h"
#include "codec/stream/crc_tally.h"

namespace lz4sfs::archives::zip {
namespace {

using lz4s::v2::ReadRecord;

// A record for each member that has data, in the order of the content, and one for its end.
constexpr std::string_view kMembersSection = "members";

// The stored sizes of sound members come to less than the zip. A few may be damaged.
constexpr uint64_t kMostOverlap = 4;

struct MemberRecord {
  uint64_t content_offset;
  Location location;
};

class Members final : public LoneMembers {
 public:
  Members(MemberOpener opener, SourcePtr records)
      : opener_(std::move(opener)), records_(std::move(records)), size_(StartOf(count())) {}

  uint64_t size() const override { return size_; }

  Range MemberAt(uint64_t offset) const override {
    const uint64_t number = NumberAt(offset);
    return {StartOf(number), StartOf(number + 1) - StartOf(number)};
  }

  void Decode(uint64_t offset, MutableBytes out) const override {
    opener_.Decode(LocationAt(offset), out);
  }

  Large OpenLarge(uint64_t offset) const override {
    return opener_.OpenLarge(LocationAt(offset), MemberAt(offset).size);
  }

 private:
  uint64_t count() const { return (records_->size() / sizeof(MemberRecord)) - 1; }
  uint64_t StartOf(uint64_t number) const {
    return ReadRecord<MemberRecord>(*records_, number).content_offset;
  }
  uint64_t NumberAt(uint64_t offset) const {
    return PartitionPoint(count(), [&](uint64_t number) { return StartOf(number) <= offset; }) - 1;
  }
  Location LocationAt(uint64_t offset) const {
    return ReadRecord<MemberRecord>(*records_, NumberAt(offset)).location;
  }

  MemberOpener opener_;
  SourcePtr records_;
  uint64_t size_;
};

class Reader final : public MemberReader {
 public:
  Reader(MemberOpener opener, std::unique_ptr<Entries> entries, std::string stem)
      : opener_(std::move(opener)), entries_(std::move(entries)), stem_(std::move(stem)) {}

  std::optional<image::Member> Next() override {
    std::optional<Entry> entry = entries_->Next();
    if (!entry) return std::nullopt;
    location_ = entry->location;
    size_ = entry->size;
    decoder_ = nullptr;
    // 7-Zip gives no name to what it has read from a pipe.
    if (entry->member.path.empty() && S_ISREG(entry->member.mode)) entry->member.path = stem_;
    const uint64_t zip_size = opener_.zip().size();
    if (location_.stored_size <= zip_size) stored_sizes_ += location_.stored_size;
    if (stored_sizes_ / kMostOverlap > zip_size)
      Fail(ErrorKind::kLimit, "its members lie over one another, as in a zip bomb");
    InMember(entry->member, [&] { Complete(entry->member); });
    return std::move(entry->member);
  }

  Bytes ReadData() override {
    if (decoder_ == nullptr) decoder_ = opener_.Start(location_, size_);
    const MutableBytes room = buffer_.Scratch(256 * kKiB);
    return room.first(decoder_->ReadFully(room));
  }

  const Location& location() const { return location_; }

 private:
  void Complete(image::Member& member) {
    // The check may have to look for a program.
    if (location_.stored_size != 0 && checked_.insert({location_.method, location_.flags}).second)
      CheckMethod(location_);
    if (S_ISLNK(member.mode)) {
      member.link_target = AsText(ReadData());  // The tree refuses one that is too long.
    } else if (member.size == 0) {
      // No checksum covers the directory, but each name stands twice, and a read compares the two.
      // This member is never read.
      if (size_ == 0 && location_.crc != 0) FailCrc();
      if (!opener_.zip().remote()) opener_.CheckHeader(location_, size_);
    }
  }

  MemberOpener opener_;
  std::unique_ptr<Entries> entries_;
  std::string stem_;
  uint64_t stored_sizes_ = 0;
  std::set<std::pair<uint8_t, uint8_t>> checked_;  // Methods, with flags.
  Location location_;
  uint64_t size_ = 0;
  std::unique_ptr<Decoder> decoder_;
  Buffer buffer_;
};

class Zip final : public Archive {
 public:
  explicit Zip(const Opening& opening)
      : opener_(opening.input->Seekable(), opening.options),
        name_charset_(opening.options.name_charset),
        stem_(opening.stem) {}

  void Glance() const override { LocateDirectory(opener_.zip()); }
  bool ListsQuickly() const override { return true; }
  bool IsEncrypted() const override { return encrypted_; }

  void List(const ListOptions& options, lz4s::v2::SectionWriter& out) const override {
    try {
      auto directory = std::make_unique<Directory>(opener_.zip(), name_charset_);
      const std::pair<size_t, size_t> bounds = directory->Bounds();
      ListFrom(std::move(directory), bounds, {options.whiteouts}, out);
    } catch (const Error& error) {
      if (!options.on_damage || error.kind() != ErrorKind::kDamaged ||
          !Remains(opener_.zip(), name_charset_).Next())
        throw;
      ListFrom(std::make_unique<Remains>(opener_.zip(), name_charset_), {}, options, out);
      options.on_damage(error);
    }
  }

  Data OpenData(const lz4s::v2::SectionReader& list) const override {
    return {.members = std::make_shared<Members>(opener_, list.Section(kMembersSection))};
  }

  std::unique_ptr<MemberReader> ReadInOrder(image::Whiteouts /*whiteouts*/) const override {
    return std::make_unique<Reader>(
        opener_, std::make_unique<Directory>(opener_.zip(), name_charset_), stem_);
  }

 private:
  void ListFrom(std::unique_ptr<Entries> entries, std::pair<size_t, size_t> bounds,
                const ListOptions& options, lz4s::v2::SectionWriter& out) const {
    image::TreeBuilder tree(options.whiteouts);
    tree.Reserve(bounds.first, bounds.second);
    Reader reader(opener_, std::move(entries), stem_);
    Spool records;
    uint64_t end = 0;
    std::vector<std::pair<Location, uint64_t>> smallest_locked;  // With their sizes, in order.
    ListMembers(reader, options, [&](const image::Member& member) {
      const Location& location = reader.location();
      const uint64_t replaced = tree.replaced();
      const auto file = tree.Add(member);
      if (!file) return;
      // With a damaged name, it would hide a member that then is never read.
      if (tree.replaced() != replaced) opener_.CheckHeader(location, member.size);
      if (member.size > limits::kContentSize - end)
        Fail(ErrorKind::kLimit, "its decoded size is over the limit of 1 EiB");
      if (location.encrypted()) {
        smallest_locked.emplace(std::ranges::upper_bound(smallest_locked, member.size, {},
                                                         &std::pair<Location, uint64_t>::second),
                                location, member.size);
        if (smallest_locked.size() > kMostPasswordTrials) smallest_locked.pop_back();
      }
      tree.SetContent(*file, end);
      records.Write(BytesOf(MemberRecord{end, location}));
      end += member.size;
    });
    encrypted_ = !smallest_locked.empty();
    CheckPasswordOnAny(smallest_locked,
                       [&](const auto& each) { opener_.CheckPassword(each.first, each.second); });
    records.Write(BytesOf(MemberRecord{end, {}}));
    tree.WriteList(out, image::TreeHeader::kNoOwners);
    out.AddSection(kMembersSection, lz4s::v2::SectionWriter::Need::kRequired, records);
  }

  MemberOpener opener_;
  std::string name_charset_;
  std::string stem_;
  mutable std::atomic<bool> encrypted_ = false;
};

}  // namespace

bool Recognises(Bytes head) {
  const std::string_view text = AsText(head);
  // A zip that was to be split, and needed only one piece, starts with "PK00".
  return text.starts_with(kLocalMagic) || text.starts_with(kEndMagic) ||
         text.starts_with(kDescriptorMagic) || text.starts_with("PK00PK\3\4");
}

bool IsHiddenIn(const Source& file) try {
  return LocateDirectory(file).count != 0;
} catch (const Error& error) {
  if (error.kind() != ErrorKind::kDamaged) throw;
  return false;
}

ArchivePtr Open(const Opening& opening) { return std::make_shared<Zip>(opening); }

}  // namespace lz4sfs::archives::zip
