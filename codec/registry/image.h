#pragma once

// Ordinary images in a registry.

#include "codec/oci/oci_manifest.h"
#include "codec/registry/repository.h"

namespace lz4sfs::registry {

// `top` itself, or the manifest that this index has for the platform.
Manifest ChooseImage(Repository& repository, const Manifest& top,
                     const std::optional<archives::Platform>& platform);

std::vector<Descriptor> LayersOf(const Manifest& image);

// The blobs of an image, as the files of a layout. Each is downloaded and checked when it is first
// opened. `repository` must outlive them.
archives::LayoutFiles Downloads(Repository& repository, const Manifest& image);

// The manifests that name `subject`, by the referrers API or else by the fallback tag. Only those
// of one type are given.
std::vector<Descriptor> FindReferrers(Repository& repository, const Digest& subject,
                                      std::string_view artifact_type);
// Stores a manifest that has a subject, and sees to it that it is found that way.
void PutReferrer(Repository& repository, const Manifest& manifest);

}  // namespace lz4sfs::registry
