#pragma once

#include "codec/archive/archive.h"
#include "codec/image/image_packer.h"

namespace lz4sfs::archives {

// Adds the members of `reader` to an image.
void PackMembers(MemberReader& reader, image::ImagePacker& packer);

// Stores the data of the current member of `reader`.
void StoreMember(MemberReader& reader, const image::Member& member, image::TreeBuilder::NodeId file,
                 image::ImagePacker& packer);

}  // namespace lz4sfs::archives
