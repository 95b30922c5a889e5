#include "cache/open/opened_file.h"

#include <unistd.h>

#include "codec/archive/member_list.h"
#include "codec/base/text.h"
#include "codec/lz4s/v1/stream.h"
#include "codec/lz4s/v2/segment.h"
#include "codec/lz4s/v2/stream.h"
#include "codec/net/url.h"

namespace lz4sfs {
namespace {

constexpr std::array kKnownSections = {lz4s::v2::kSegmentsSection, lz4s::v2::kDictionariesSection,
                                       image::kTreeSection,        image::kInodesSection,
                                       image::kEntriesSection,     image::kNamesSection,
                                       image::kExtentsSection,     image::kValuesSection};

// Past this size, listing a seekable archive again takes less time than hashing it.
constexpr uint64_t kLargestHashedArchive = 4 * kGiB;
constexpr size_t kTarHeaderSize = 512;

// Keeps alive the framing that a decoder needs.
class OwningDecoder final : public Decoder {
 public:
  explicit OwningDecoder(FramingPtr framing)
      : framing_(std::move(framing)), inner_(framing_->Start()) {}

  size_t Read(MutableBytes out) override { return inner_->Read(out); }
  uint64_t trailing_size() const override { return inner_->trailing_size(); }

 private:
  FramingPtr framing_;
  std::unique_ptr<Decoder> inner_;
};

}  // namespace

OpenedFile::OpenedFile(Workspace& workspace, SourcePtr source, std::string name,
                       image::Whiteouts whiteouts)
    : workspace_(workspace),
      source_(std::move(source)),
      name_(std::move(name)),
      whiteouts_(whiteouts),
      format_(Sniff(*source_, name_)) {
  const ReadOptions& options = workspace.options.read;
  if (format_ == Format::kLz4s2) {
    container_ = std::make_shared<lz4s::v2::Container>(source_, workspace.windows, options.digest);
    container_->CheckRequired(kKnownSections);
  } else if (options.digest) {
    Fail(ErrorKind::kUnsupported, "only LZ4s version 2 files have a digest to check");
  }
  framing_ = OpenFraming(format_, source_, options);
  const bool seekable = framing_ == nullptr && format_ != Format::kPlain && format_ != Format::k7z;
  entries_ = std::make_shared<SavedEntries>(workspace.disk, workspace.windows, source_, options,
                                            seekable && source_->size() > kLargestHashedArchive);
}

OpenedFile::OpenedFile(Workspace& workspace, const std::string& location,
                       image::Whiteouts whiteouts)
    : OpenedFile(workspace, workspace.OpenSource(location), FileNameOf(location), whiteouts) {
  if (format_ == Format::kPlain && DecodeName(name_)) FailUnknownFormat(*source_);
}

struct stat OpenedFile::Status() const {
  const auto* local = dynamic_cast<const FileSource*>(source_.get());
  struct stat status{};
  if (local != nullptr) {
    status = local->status();
  } else {
    status.st_mode = 0444;
    status.st_uid = geteuid();
    status.st_gid = getegid();
    status.st_atim = status.st_mtim = status.st_ctim = {time(nullptr), 0};
  }
  status.st_mode = S_IFREG | (status.st_mode & 0777);
  return status;
}

bool OpenedFile::IsTree() const {
  if (!IsStream() || format_ == Format::kTar) return true;
  return format_ != Format::kPlain && is_tar_.Get([this] {
    ByteVector head(kTarHeaderSize);
    head.resize(StartDecoder()->ReadFully(head));
    // An empty tar is only zeros, so it takes a name, or --layer, to tell.
    const std::optional<DecodedName> name = DecodeName(name_);
    const bool expected = (name && name->says_tar()) || whiteouts_ == image::Whiteouts::kConvert;
    return archives::LooksLikeTar(head) || (expected && AllZero(head));
  });
}

archives::Kind OpenedFile::ArchiveKind() const {
  if (IsStream()) return archives::Kind::kTar;
  return format_ == Format::k7z ? archives::Kind::k7z : archives::Kind::kZip;
}

ReaderPtr OpenedFile::MakeReader(StreamPtr stream) const {
  return std::make_shared<StreamReader>(std::move(stream), workspace_.windows, workspace_.pool);
}

ReaderPtr OpenedFile::MakeReader(FramingPtr framing, SpanIndex index) const {
  return MakeReader(std::make_shared<SpanStream>(std::move(framing), std::move(index), entries_,
                                                 workspace_.seek_tools()));
}

FramingPtr OpenedFile::MemberFraming() const {
  return archives::OpenPacked(source_, ArchiveKind(), *Tables());
}

ReaderPtr OpenedFile::ReaderWithoutScan() const {
  if (reader_.ready()) return reader_.Get([] { return nullptr; });
  return quick_reader_.Get([this]() -> ReaderPtr {
    const ReadOptions& options = workspace_.options.read;
    if (container_ != nullptr) return MakeReader(lz4s::v2::OpenStream(container_, options));
    if (format_ == Format::kLz4s1) return MakeReader(lz4s::v1::OpenStream(source_, options));
    if (!IsStream()) return nullptr;
    if (framing_ == nullptr) return MakeReader(std::make_shared<PlainStream>(source_));
    std::optional<SpanIndex> index = FindSpans(*framing_, *entries_);
    return index ? MakeReader(framing_, std::move(*index)) : nullptr;
  });
}

const ReaderPtr& OpenedFile::Reader() const {
  return reader_.Get([this] {
    if (ReaderPtr reader = ReaderWithoutScan()) return reader;
    const FramingPtr framing = framing_ != nullptr ? framing_ : MemberFraming();
    if (framing_ == nullptr)
      return MakeReader(framing, {framing->OwnSpans().value_or(SpanTable{}), true});
    AnnounceScan();
    return MakeReader(framing,
                      BuildSpans(*framing, source_->size(), entries_, workspace_.options.save_all));
  });
}

std::unique_ptr<Decoder> OpenedFile::StartDecoder() const {
  if (IsFineGrained()) return std::make_unique<SourceDecoder>(Reader());
  return std::make_unique<OwningDecoder>(framing_ != nullptr ? framing_ : MemberFraming());
}

const lz4s::v2::ContainerPtr& OpenedFile::Tables() const {
  return tables_.Get([this] {
    const bool layer = whiteouts_ == image::Whiteouts::kConvert;
    if (IsImage()) {
      container_->WillNeedSections();
      return container_;
    }
    const std::string_view kind = layer ? "layer" : "members";
    if (auto saved = entries_->Load(kind)) return saved;
    AnnounceScan();
    const uint64_t size = IsStream() ? Reader()->size() : source_->size();
    return entries_->Make(
        kind,
        [this](lz4s::v2::ContainerWriter& out) {
          if (IsStream()) {
            archives::ListTar(*Reader(), whiteouts_, out);
          } else {
            archives::ListPacked(*source_, ArchiveKind(), whiteouts_, out);
          }
        },
        size > kSmallStreamSize || workspace_.options.save_all);
  });
}

const image::Image& OpenedFile::Tree() const {
  return *tree_.Get([this] { return std::make_shared<image::Image>(*Tables()); });
}

json::Document OpenedFile::JsonDocument(json::MapOptions options) const {
  options.lines |= json::IsLinesName(DecodedFileName(name_));
  const json::Map& map = JsonMap(options);
  return {*Reader(), map, options.lines};
}

const json::Map& OpenedFile::JsonMap(const json::MapOptions& options) const {
  return *map_.Get([&] {
    if (!IsStream())
      Fail(ErrorKind::kUnsupported, "it is an image or an archive, not a JSON document");
    if (container_ != nullptr && container_->Has(json::kMapSection))
      return std::make_shared<json::Map>(*container_);
    const std::string kind = fmt::format("json-{}-{}{}", options.share, options.most_size,
                                         options.lines ? "-lines" : "");
    lz4s::v2::ContainerPtr saved = entries_->Load(kind);
    if (saved != nullptr) return std::make_shared<json::Map>(*saved);
    AnnounceScan();
    const StreamReader& text = *Reader();
    saved = entries_->Make(
        kind,
        [&](lz4s::v2::ContainerWriter& out) {
          counters.scans.Add();
          json::MapBuilder builder(options.For(text.size()));
          Copy(text, {0, text.size()}, builder);
          builder.Finish(out);
        },
        text.size() > kSmallStreamSize / 16 || workspace_.options.save_all);
    return std::make_shared<json::Map>(*saved);
  });
}

void OpenedFile::AnnounceScan() const {
  if (!source_->remote() || format_ == Format::kZip || format_ == Format::k7z ||
      announced_.exchange(true))
    return;
  workspace_.options.warn(fmt::format("'{}' needs a full scan first, which fetches all its {}",
                                      name_, HumanSize(source_->size())));
}

}  // namespace lz4sfs
