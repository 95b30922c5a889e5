#include "codec/archive/pack_archive.h"

namespace lz4sfs::archives {

void StoreMember(MemberReader& reader, const image::Member& member, image::TreeBuilder::NodeId file,
                 image::ImagePacker& packer) {
  const auto produce = [&](Sink& out) {
    for (Bytes piece; !(piece = reader.ReadData()).empty();) out.Write(piece);
  };
  packer.Store(file, member.DataSize(), produce, image::ImagePacker::Calls::kOnce);
}

void PackMembers(MemberReader& reader, image::ImagePacker& packer) {
  ForEachMember(reader, [&](const image::Member& member) {
    if (const auto file = packer.Add(member)) StoreMember(reader, member, *file, packer);
  });
}

}  // namespace lz4sfs::archives
