#include "codec/archive/tar/tar.h"

#include "codec/archive/tar/reader.h"

namespace lz4sfs::archives {
namespace {

class Tar final : public Archive {
 public:
  explicit Tar(InputPtr input) : input_(std::move(input)) {}

  void List(image::Whiteouts whiteouts, lz4s::v2::ContainerWriter& out) const override {
    image::TreeBuilder tree(whiteouts);
    TarReader reader(std::make_unique<SourceDecoder>(input_->Seekable()),
                     whiteouts != image::Whiteouts::kKeep);
    ForEachMember(reader, [&](const image::Member& member) {
      if (const auto file = tree.Add(member)) tree.SetContent(*file, reader.data_offset());
    });
    tree.Write(out);
  }

  FramingPtr OpenData(const lz4s::v2::Container& /*list*/) const override { return nullptr; }

  std::unique_ptr<MemberReader> ReadInOrder(image::Whiteouts whiteouts) const override {
    return std::make_unique<TarReader>(input_->StartDecoder(),
                                       whiteouts != image::Whiteouts::kKeep);
  }

 private:
  InputPtr input_;
};

}  // namespace

ArchivePtr OpenTar(InputPtr input) { return std::make_shared<Tar>(std::move(input)); }

}  // namespace lz4sfs::archives
