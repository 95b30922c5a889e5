#pragma once

// An archive's members, as the same tables that an image has.

#include "codec/archive/archive_reader.h"
#include "codec/image/tree_builder.h"
#include "codec/lz4s/v2/container.h"

namespace lz4sfs::archives {

// The content of the tables is the tar itself.
void ListTar(const Source& tar, image::Whiteouts whiteouts, lz4s::v2::ContainerWriter& out);

// For zip and 7z the content is the data of all members, joined in their order.
void ListPacked(const Source& archive, Kind kind, image::Whiteouts whiteouts,
                lz4s::v2::ContainerWriter& out);
// Decodes that content. `list` is what ListPacked wrote.
FramingPtr OpenPacked(SourcePtr archive, Kind kind, const lz4s::v2::Container& list);

// A .Z file, which only libarchive decodes.
FramingPtr OpenCompress(SourcePtr source);

// Calls `visit` for each member, and names the member in its errors.
void ForEachMember(ArchiveReader& reader, const std::function<void(const image::Member&)>& visit);

}  // namespace lz4sfs::archives
