#include "cache/open/member_tree.h"

#include "cache/open/lone_content.h"
#include "codec/image/member_source.h"

namespace lz4sfs {
namespace {

archives::ArchivePtr OpenArchive(const StoredFile& file, const ArchiveFormat& format) {
  const std::optional<DecodedName> name = DecodeName(file.name());
  return format.open({file.decoded(), file.workspace().options.read, name ? name->folder : "data"});
}

// It covers the place, size and time of each member.
std::string OutlineOf(const lz4s::v2::SectionReader& list) {
  return HashOf(*list.Section(image::kInodesSection));
}

Source::Witness WitnessFor(Workspace& workspace, const ArchiveFormat& format,
                           image::Whiteouts whiteouts, std::string outline) {
  return [&workspace, &format, whiteouts, outline = std::move(outline)](const Source& now) {
    const auto open = [&now] {
      return std::make_shared<PlainStream>(SourcePtr(SourcePtr(), &now));
    };
    lz4s::v2::MemorySections list;
    try {
      format.open({FineGrainedContent(workspace, open), workspace.options.read, ""})
          ->List({whiteouts}, list);
    } catch (const Error& error) {
      if (!error.is_fault()) throw;
      return false;
    }
    return OutlineOf(list) == outline;
  };
}

}  // namespace

MemberTree::MemberTree(StoredFile file, const ArchiveFormat* format, image::Whiteouts whiteouts)
    : file_(std::move(file)),
      format_(format),
      archive_(format != nullptr ? OpenArchive(file_, *format) : nullptr),
      whiteouts_(whiteouts) {}

const MemberTree::Listing& MemberTree::Listed() const {
  return listing_.Get([this]() -> Listing {
    if (archive_ == nullptr) {
      file_.container()->WillNeedSections();
      return {std::make_shared<image::Image>(*file_.container()), file_.decoded(),
              file_.source().secret()};
    }
    const std::shared_ptr<const lz4s::v2::SectionReader> list = ListArchive();
    Listing listing{std::make_shared<image::Image>(*list), file_.decoded(),
                    archive_->IsEncrypted() || file_.source().secret()};
    if (file_.format().archive == format_ && format_->bare &&
        file_.source().local_file() != nullptr)
      file_.source().NoteWitness(
          WitnessFor(file_.workspace(), *format_, whiteouts_, OutlineOf(*list)));
    archives::Data data = archive_->OpenData(*list);
    if (data.members != nullptr) listing.data = LoneContent(file_.workspace(), data.members);
    if (data.framing != nullptr) {
      listing.data = FramedContent(file_.workspace(), std::move(data.framing),
                                   listing.secret ? file_.SecretEntries() : file_.entries(),
                                   {file_.announce_scan()});
    }
    return listing;
  });
}

std::shared_ptr<const lz4s::v2::SectionReader> MemberTree::ListArchive() const {
  const WorkspaceOptions& options = file_.workspace().options;
  const auto list = [&](lz4s::v2::SectionWriter& out) {
    archives::ListOptions how{whiteouts_};
    if (options.read.salvage) {
      how.on_damage = [&](const Error& fault) {
        options.warn(fmt::format("'{}': only the members before a fault are salvaged: {}",
                                 file_.name(), fault.what()));
      };
    }
    archive_->List(how, out);
  };
  // A salvaged list is made anew each time, and so is its warning.
  if (archive_->ListsQuickly() || archive_->IsEncrypted() || options.read.salvage) {
    auto sections = std::make_shared<lz4s::v2::MemorySections>();
    list(*sections);
    return sections;
  }
  const std::string_view kind = whiteouts_ == image::Whiteouts::kConvert ? "layer" : "members";
  if (auto saved = file_.entries()->Load(kind)) return saved;
  if (format_->listed_by_pass) file_.announce_scan()();
  const bool large = file_.decoded()->Reader()->size() > kSmallStreamSize;
  return file_.entries()->Make(
      kind,
      [&](lz4s::v2::ContainerWriter& out) {
        counters.scans.Add();
        list(out);
      },
      large || options.save_all);
}

SourcePtr MemberTree::OpenMember(const image::Inode& file) const {
  std::string identity = file_.source().identity();
  // A sparse file's `data` is a place in the tables, and those of a layer are others.
  if (!identity.empty())
    identity += fmt::format("\nmember {} {} {} {}", file.data, file.size, file.flags,
                            static_cast<int>(whiteouts_));
  return std::make_shared<image::MemberSource>(
      image::ImagePtr(shared_from_this(), &tables()), data().Reader(), file,
      image::MemberSource::Origin{std::move(identity), remote(), secret()});
}

}  // namespace lz4sfs
