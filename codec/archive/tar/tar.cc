#include "codec/archive/tar/tar.h"

#include "codec/archive/tar/reader.h"

namespace lz4sfs::archives {
namespace {

class Tar final : public Archive {
 public:
  explicit Tar(InputPtr input) : input_(std::move(input)) {}

  void List(const ListOptions& options, lz4s::v2::SectionWriter& out) const override {
    image::TreeBuilder tree(options.whiteouts);
    const SourcePtr file = input_->Seekable();
    TarReader reader(std::make_unique<SourceDecoder>(file),
                     options.whiteouts != image::Whiteouts::kKeep);
    ListMembers(reader, options, [&](const image::Member& member) {
      const Range stored = reader.stored();
      if (!stored.Within(file->size())) FailTruncated();
      const auto node = tree.Add(member);
      if (!node) return;
      if (stored.size == member.DataSize()) {
        tree.SetContent(*node, stored.offset);
        return;
      }
      for (const Range& data : member.data)
        tree.placements().Add({stored.offset + data.offset, data.size});
      tree.SetPlacement(*node, tree.placements().EndFile());
    });
    tree.WriteList(out);
  }

  Data OpenData(const lz4s::v2::SectionReader& /*list*/) const override { return {}; }

  std::unique_ptr<MemberReader> ReadInOrder(image::Whiteouts whiteouts) const override {
    return std::make_unique<TarReader>(input_->StartDecoder(),
                                       whiteouts != image::Whiteouts::kKeep);
  }

 private:
  InputPtr input_;
};

}  // namespace

ArchivePtr OpenTar(const Opening& opening) { return std::make_shared<Tar>(opening.input); }

}  // namespace lz4sfs::archives
