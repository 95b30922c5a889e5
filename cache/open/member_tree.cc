#include "cache/open/member_tree.h"

#include "codec/image/member_source.h"

namespace lz4sfs {

MemberTree::MemberTree(StoredFile file, const ArchiveFormat* format, image::Whiteouts whiteouts)
    : file_(std::move(file)),
      format_(format),
      archive_(format != nullptr ? format->open(file_.decoded()) : nullptr),
      whiteouts_(whiteouts) {}

const MemberTree::Listing& MemberTree::Listed() const {
  return listing_.Get([this]() -> Listing {
    if (archive_ == nullptr) {
      file_.container()->WillNeedSections();
      return {std::make_shared<image::Image>(*file_.container()), file_.decoded()};
    }
    const lz4s::v2::ContainerPtr list = ListArchive();
    FramingPtr data = archive_->OpenData(*list);
    return {std::make_shared<image::Image>(*list),
            data != nullptr ? FramedContent(file_.workspace(), std::move(data), file_.entries(),
                                            file_.announce_scan())
                            : file_.decoded()};
  });
}

lz4s::v2::ContainerPtr MemberTree::ListArchive() const {
  const std::string_view kind = whiteouts_ == image::Whiteouts::kConvert ? "layer" : "members";
  if (auto saved = file_.entries()->Load(kind)) return saved;
  if (format_->bare) file_.announce_scan()();
  const bool large = file_.decoded()->Reader()->size() > kSmallStreamSize;
  return file_.entries()->Make(
      kind,
      [this](lz4s::v2::ContainerWriter& out) {
        counters.scans.Add();
        archive_->List(whiteouts_, out);
      },
      large || file_.workspace().options.save_all);
}

SourcePtr MemberTree::OpenMember(std::string_view path) const {
  return std::make_shared<image::MemberSource>(image::ImagePtr(shared_from_this(), &tables()),
                                               data().Reader(), path);
}

}  // namespace lz4sfs
