#pragma once

// From libarchive's description of a member to ours.

#include "codec/image/member.h"

struct archive_entry;

namespace lz4sfs::archives {

image::Member ToMember(archive_entry* entry, bool links_have_data);

bool IsEncrypted(archive_entry* entry);

}  // namespace lz4sfs::archives
