#include "cache/open/stored_file.h"

#include <unistd.h>

#include "codec/base/text.h"
#include "codec/image/tables.h"
#include "codec/lz4s/v1/stream.h"
#include "codec/lz4s/v2/segment.h"
#include "codec/lz4s/v2/stream.h"
#include "codec/oci/layer_stack.h"
#include "codec/stream/salvage.h"

namespace lz4sfs {
namespace {

constexpr std::array kKnownSections = {lz4s::v2::kSegmentsSection, lz4s::v2::kDictionariesSection,
                                       lz4s::v2::kDenseSection,    lz4s::v2::kSharedChunksSection,
                                       image::kTreeSection,        image::kInodesSection,
                                       image::kEntriesSection,     image::kNamesSection,
                                       image::kExtentsSection,     image::kValuesSection};
// Past this size, listing a seekable archive again takes less time than hashing it. For one that is
// not compressed, that holds at any size.
constexpr uint64_t kLargestHashedArchive = 4 * kGiB;

bool HasExtents(const lz4s::v2::Container& container) {
  return container.Has(image::kExtentsSection) &&
         container.Section(image::kExtentsSection)->size() != 0;
}

Growth GrowthOf(Format format, const ReadOptions& options, const Content* earlier) {
  if (!RowOf(format).has_members) return {};
  return {[format, &options](const SourcePtr& part) {
            return Sniff(*part, "").stream == format ? OpenFraming(format, part, options) : nullptr;
          },
          earlier != nullptr ? earlier->Parts() : std::vector<JoinedStream::Part>()};
}

std::function<void()> ScanAnnouncer(const Workspace& workspace, const Source& source,
                                    const std::string& name) {
  if (!source.remote()) return [] {};
  return [&workspace, told = std::make_shared<std::atomic<bool>>(),
          message = fmt::format("'{}' needs a full scan first, which fetches all its {}", name,
                                HumanSize(source.size()))] {
    if (!told->exchange(true)) workspace.options.warn(message);
  };
}

FramingPtr SalvagedFraming(const Workspace& workspace, SourcePtr source, Format format,
                           const std::string& name) {
  return Salvaged(
      std::move(source),
      [format, &workspace](SourcePtr part) {
        return OpenFraming(format, std::move(part), workspace.options.read);
      },
      [name, &workspace](const Error& fault, uint64_t size) {
        workspace.options.warn(fmt::format("'{}': only its first {} decoded bytes are salvaged: {}",
                                           name, size, fault.what()));
      });
}

}  // namespace

StoredFile::StoredFile(Workspace& workspace, SourcePtr source, std::string name,
                       const FileHints& hints)
    : workspace_(&workspace),
      given_(std::move(source)),
      source_(given_),
      name_(hints.siblings ? WholeName(name) : name),
      format_(hints.digest ? FileFormat{Format::kLz4s2} : Sniff(*source_, name_)),
      publication_(hints.publication) {
  if (!format_.known() && hints.may_be_hidden) format_ = SniffHidden(*source_);
  if (!format_.known()) {
    name_ = std::move(name);
  } else if (hints.siblings) {
    source_ = JoinPieces(given_, name, hints.siblings, workspace.options.read.salvage);
    // The last piece of a zip may start with anything.
    if (has_pieces()) format_ = Sniff(*source_, name_);
  }
  announce_scan_ = ScanAnnouncer(workspace, *source_, name_);
  const ReadOptions& options = workspace.options.read;
  if (format_.stream == Format::kLz4s2) {
    container_ = std::make_shared<lz4s::v2::Container>(
        source_, workspace.windows, hints.digest ? hints.digest : options.digest);
    std::vector<std::string_view> known(kKnownSections.begin(), kKnownSections.end());
    if (hints.layers != nullptr) known.push_back(archives::kLayersSection);
    container_->CheckRequired(known);
  } else if (options.digest) {
    Fail(ErrorKind::kUnsupported, "only LZ4s version 2 files have a digest to check");
  }

  FramingPtr framing = OpenFraming(format_.stream, source_, options);
  const bool seekable = framing == nullptr && format_.known() &&
                        (format_.archive == nullptr || !format_.archive->solid);
  entries_ = std::make_shared<SavedEntries>(
      workspace.disk, workspace.windows, source_, options,
      hints.is_member || (format_.archive != nullptr && format_.archive->bare) ||
          (seekable && source_->size() > kLargestHashedArchive));
  if (framing != nullptr) {
    Scanning scanning{.announce = announce_scan_, .most_size = hints.most_size};
    if (options.salvage && !hints.only_start) {
      framing = SalvagedFraming(workspace, source_, format_.stream, name_);
    } else if (!has_pieces() && !hints.is_member) {
      scanning.growth = GrowthOf(format_.stream, options, hints.earlier);
    }
    decoded_ = FramedContent(workspace, std::move(framing), entries_, std::move(scanning));
    return;
  }
  decoded_ = hints.layers;
  if (decoded_ != nullptr) return;
  decoded_ = FineGrainedContent(
      workspace,
      [&options, stored = source_, container = container_, format = format_.stream]() -> StreamPtr {
        if (format == Format::kLz4s2)
          return lz4s::v2::OpenStream(container, options, HasExtents(*container));
        if (format == Format::kLz4s1) return lz4s::v1::OpenStream(stored, options);
        return std::make_shared<PlainStream>(stored);
      });
}

std::shared_ptr<SavedEntries> StoredFile::SecretEntries() const {
  return std::make_shared<SavedEntries>(DiskCache::None(), workspace_->windows, source_,
                                        workspace_->options.read, true);
}

struct stat StoredFile::Status() const {
  struct stat status{};
  if (const FileSource* local = local_file()) {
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

uint32_t StoredFile::Fingerprint() const {
  if (container_ != nullptr) return Load<uint32_t>(container_->digest().data());
  const uint64_t size = source_->size();
  const uint64_t count = std::min<uint64_t>(size, 4 * kKiB);
  return static_cast<uint32_t>(
      Checksum(source_->Head(count), Checksum(source_->Read({size - count, count}), size)));
}

bool StoredFile::is_image() const {
  return container_ != nullptr && container_->Has(image::kTreeSection);
}

}  // namespace lz4sfs
