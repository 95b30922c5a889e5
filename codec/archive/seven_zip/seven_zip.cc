#include "codec/archive/seven_zip/seven_zip.h"

#include <sys/stat.h>

#include <map>

#include "codec/archive/member_spans.h"
#include "codec/archive/seven_zip/block.h"
#include "codec/archive/seven_zip/header.h"
#include "codec/base/once.h"
#include "codec/io/charset.h"

namespace lz4sfs::archives::seven_zip {
namespace {

constexpr size_t kLargestProgram = 2 * kMiB;

std::optional<uint64_t> FindBehindProgram(const Source& file) {
  const ByteVector magic = file.Head(4);
  if (!AsText(magic).starts_with("MZ") && AsText(magic) != "\177ELF") return std::nullopt;
  const ByteVector head = file.Head(kLargestProgram);
  for (size_t at = 0; (at = AsText(head).find(kMagic, at + 1)) != std::string_view::npos;) {
    if (IsStartHeader(Bytes(head).subspan(at))) return at;
  }
  return std::nullopt;
}

// What the readers of one file share.
struct Opened {
  std::unique_ptr<Decoder> Decode(size_t block) const {
    return DecodeBlock(file, header.blocks.at(block), *password);
  }

  SourcePtr file;
  Header header;
  std::shared_ptr<Password> password;
  std::string stem;
};
using OpenedPtr = std::shared_ptr<const Opened>;

// Decodes a block only as far as somebody wants its data, or a link's target.
class Reader final : public MemberReader {
 public:
  explicit Reader(OpenedPtr opened) : opened_(std::move(opened)) {}

  std::optional<image::Member> Next() override {
    const std::vector<Entry>& entries = opened_->header.entries;
    for (; next_ != entries.size(); ++next_) {
      data_ = {data_.end(), entries[next_].has_data ? NextSize() : 0};
      if (!entries[next_].is_deletion) return Describe(entries[next_++]);
    }
    return std::nullopt;
  }

  Bytes ReadData() override {
    if (data_.size == 0 || position_ == data_.end()) return {};
    if (decoder_ == nullptr) decoder_ = opened_->Decode(block_);
    if (position_ < data_.offset) position_ += decoder_->Skip(data_.offset - position_);
    const MutableBytes piece = buffer_.Scratch(std::min(data_.end() - position_, 256 * kKiB));
    position_ += decoder_->ReadFully(piece);
    return piece;
  }

  // Of the member's data, in the content.
  uint64_t offset() const { return data_.offset; }

 private:
  uint64_t NextSize() {
    const std::vector<Block>& blocks = opened_->header.blocks;
    if (member_ == blocks[block_].members.size()) {
      ++block_;
      member_ = 0;
      position_ = data_.end();
      decoder_ = nullptr;
    }
    return blocks[block_].members[member_++].size;
  }

  // On Unix, 7-Zip stores a byte that is not UTF-8 as a character from U+EF80 to U+EFFF.
  std::string NameOf(const Entry& entry) {
    std::string name = InContext("a member's name", [&] { return names_.Convert(entry.name); });
    for (size_t at = 0; (at = name.find('\xEE', at)) != std::string::npos; ++at) {
      const Bytes bytes = AsBytes(name).subspan(at);
      if (bytes[1] >= 0xBE)
        name.replace(at, 3, 1, static_cast<char>(bytes[1] << 6 | (bytes[2] & 0x3F)));
    }
    return name.empty() && !entry.is_folder ? opened_->stem : name;
  }

  image::Member Describe(const Entry& entry) {
    image::Member member{
        .path = NameOf(entry), .mode = ModeOf(entry), .mode_implied = StatedMode(entry) == 0};
    if (entry.time != 0) member.mtime = image::FromWindowsTime(entry.time);
    if (S_ISLNK(member.mode)) {
      InMember(member, [&] {
        member.link_target = AsText(ReadData());
      });  // The tree refuses one that is too long.
    } else if (data_.size != 0) {
      member.size = data_.size;
      member.data = {{0, member.size}};
    }
    return member;
  }

  OpenedPtr opened_;
  Converter names_{"UTF-16LE"};
  size_t next_ = 0;
  size_t block_ = 0;
  size_t member_ = 0;  // The next in that block.
  Range data_;
  std::unique_ptr<Decoder> decoder_;
  uint64_t position_ = 0;  // Of the decoder, in the content.
  Buffer buffer_;
};

// Each block is a span.
class Blocks final : public MemberFraming {
 public:
  Blocks(const lz4s::v2::SectionReader& list, OpenedPtr opened)
      : MemberFraming(list), opened_(std::move(opened)) {}

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    return opened_->Decode(span.context);
  }

 private:
  OpenedPtr opened_;
};

// Of each kind that takes 7-Zip's program, it tries the blocks that take the least time.
void TryRareMethods(const Opened& opened) {
  std::map<std::string, std::vector<const Block*>> kinds;
  for (const Block& block : opened.header.blocks) {
    if (const auto methods = RareMethodsOf(block)) kinds[*methods].push_back(&block);
  }
  for (auto& [methods, blocks] : kinds) {
    std::ranges::stable_sort(blocks, {}, [](const Block* block) { return block->stored.size; });
    blocks.resize(std::min(blocks.size(), kMostPasswordTrials));
    CheckPasswordOnAny(
        blocks, [&](const Block* block) { TryBlock(opened.file, *block, *opened.password); });
  }
}

class SevenZip final : public Archive {
 public:
  explicit SevenZip(const Opening& opening)
      : file_(opening.input->Seekable()), password_(opening.options.password), stem_(opening.stem) {
    if (const auto start = FindBehindProgram(*file_))
      file_ = std::make_shared<SliceSource>(file_, Range{*start, file_->size() - *start});
  }

  void Glance() const override { LocateHeader(*file_); }
  bool IsEncrypted() const override { return Get()->header.encrypted; }

  bool ListsQuickly() const override {
    return std::ranges::none_of(Get()->header.entries,
                                [](const Entry& entry) { return S_ISLNK(ModeOf(entry)); });
  }

  void List(const ListOptions& options, lz4s::v2::SectionWriter& out) const override {
    const Header& header = Get()->header;
    SpanTable table;
    for (size_t number = 0; number < header.blocks.size(); ++number)
      table.Add(header.blocks[number].size, header.blocks[number].stored, number);
    image::TreeBuilder tree(options.whiteouts);
    Reader reader(Get());
    ListMembers(reader, options, [&](const image::Member& member) {
      if (const auto file = tree.Add(member)) tree.SetContent(*file, reader.offset());
    });
    tree.WriteList(out, image::TreeHeader::kNoOwners);
    SaveSpans(table, out);
  }

  Data OpenData(const lz4s::v2::SectionReader& list) const override {
    return {.framing = std::make_shared<Blocks>(list, Get())};
  }

  std::unique_ptr<MemberReader> ReadInOrder(image::Whiteouts /*whiteouts*/) const override {
    return std::make_unique<Reader>(Get());
  }

 private:
  const OpenedPtr& Get() const {
    return opened_.Get([this] {
      auto opened =
          std::make_shared<Opened>(Opened{file_, ReadHeader(file_, *password_), password_, stem_});
      TryRareMethods(*opened);
      return opened;
    });
  }

  SourcePtr file_;
  std::shared_ptr<Password> password_;
  std::string stem_;
  mutable Once<OpenedPtr> opened_;
};

}  // namespace

bool Recognises(Bytes head) { return AsText(head).starts_with(kMagic); }

bool IsHiddenIn(const Source& file) { return FindBehindProgram(file).has_value(); }

ArchivePtr Open(const Opening& opening) { return std::make_shared<SevenZip>(opening); }

}  // namespace lz4sfs::archives::seven_zip
