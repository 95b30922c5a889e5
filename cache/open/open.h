#pragma once

// From a location to what it holds: one file's Content, or a MemberTree. A tar is both.

#include <string>

#include "cache/open/content.h"
#include "cache/open/member_tree.h"
#include "cache/open/stored_file.h"

namespace lz4sfs {

// Whether a file in none of the formats is taken as it is. One whose suffix promises a format never
// is. Unless it is simply accepted, an archive is looked for behind a program.
enum class Plain { kRefused, kAccepted, kAcceptedAtLast };

// Opens a path, a URL or "-", with the other pieces that it stands for; or an image in a registry.
StoredFile OpenFile(Workspace& workspace, const std::string& location,
                    Plain plain = Plain::kRefused);
StoredFile OpenFile(Workspace& workspace, SourcePtr source, std::string name,
                    Plain plain = Plain::kRefused, Siblings siblings = {});

// The archive that a stream's first decoded bytes start, or null.
const ArchiveFormat* ArchiveInside(const StoredFile& file, image::Whiteouts whiteouts);

// Null for an image, and for an archive that is nothing without its tree.
ContentPtr FindContent(const StoredFile& file);
// Null for one file. To tell a tar in a stream takes decoding its first bytes. `whiteouts` applies
// to archives; to ask for a layer also says that a tar is expected.
MemberTreePtr FindMembers(const StoredFile& file,
                          image::Whiteouts whiteouts = image::Whiteouts::kKeep);

// The name under which its content is shown, as the one file of a folder.
std::string ShownFileName(const StoredFile& file);

// What to tell a user whose file is not the thing that is needed.
struct Refusal {
  std::string message;
  ErrorKind kind = ErrorKind::kUnsupported;
};

// The same two, but they throw where those give null.
ContentPtr OpenContent(const StoredFile& file, const Refusal& refusal = {"it holds many files"});
MemberTreePtr OpenMembers(const StoredFile& file,
                          const Refusal& refusal = {"it is not an image or archive"},
                          image::Whiteouts whiteouts = image::Whiteouts::kKeep);

}  // namespace lz4sfs
