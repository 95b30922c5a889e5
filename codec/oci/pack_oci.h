#pragma once

#include "codec/image/image_packer.h"
#include "codec/oci/oci_manifest.h"

namespace lz4sfs::archives {

// Merges the layers of `oci` into an image, whose options must say Whiteouts::kApply. What a later
// layer replaces or removes is not stored.
void PackLayers(const LayoutFiles& files, const OciImage& oci, image::ImagePacker& packer);

}  // namespace lz4sfs::archives
